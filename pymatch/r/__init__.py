"""Matches as R's `optmatch` and `matchit` objects, the way back, and checks against R."""

from pymatch.r.exporting import to_matchit, to_optmatch, write_rds
from pymatch.r.importing import from_r
from pymatch.r.validation import cross_validate

__all__ = ["cross_validate", "from_r", "to_matchit", "to_optmatch", "write_rds"]
