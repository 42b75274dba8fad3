"""Optimal matching for observational studies, and inference that stays valid after it."""

from pymatch.designs.full import full_match
from pymatch.designs.nearest import nearest_match
from pymatch.designs.pair import pair_match
from pymatch.designs.stratify import coarsened_match, subclass_match
from pymatch.match.balance import Balance
from pymatch.distances.specs import Caliper, Scaled, Score
from pymatch.errors import InputError, LimitError, PymatchError, PymatchWarning
from pymatch.match.result import Match
from pymatch.study.propensity import CrossFit
from pymatch import simulate
from pymatch.inference.estimate import Estimate
from pymatch.inference.ippw import ippw
from pymatch.inference.randomization.assignments import assignments
from pymatch.inference.randomization.bernoulli import bernoulli_test
from pymatch.inference.randomization.matched import randomization_test
from pymatch.inference.sensitivity.analysis import sensitivity
from pymatch.designs.radius import radius_match, synthetic_match
from pymatch.diagnostics.comparison import compare_matches
from pymatch.diagnostics.frontier import frontier
from pymatch.diagnostics.neighbourhoods import compare_weightings, control_reuse, feasibility_path, nearest_distances, unit_table
from pymatch.inference.effects.estimator import estimate_effect
