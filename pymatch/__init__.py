"""Optimal matching for observational studies, and inference that stays valid after it."""

from pymatch.designs.full import full_match
from pymatch.designs.nearest import nearest_match
from pymatch.designs.pair import pair_match
from pymatch.designs.stratify import coarsened_match, subclass_match
from pymatch.diagnostics.balance import Balance
from pymatch.distances.specs import Caliper, Scaled, Score
from pymatch.errors import InputError, LimitError, PymatchError, PymatchWarning
from pymatch.match.result import Match
from pymatch.study.propensity import CrossFit
