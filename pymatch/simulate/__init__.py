"""Simulated studies, and a runner that measures how an analysis behaves on them."""

from pymatch.simulate.demo import demo_study
from pymatch.simulate.processes import (
    covariate_adaptive_study,
    ippw_study,
    match_adaptive_study,
    otsu_rai_study,
    synthetic_study,
)
from pymatch.simulate.runner import run

__all__ = [
    "covariate_adaptive_study",
    "demo_study",
    "ippw_study",
    "match_adaptive_study",
    "otsu_rai_study",
    "run",
    "synthetic_study",
]
