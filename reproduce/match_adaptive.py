"""Pimentel and Yu, section 6."""

import itertools
from functools import partial

import pandas as pd

import pymatch as pm
from reproduce.common import Row, Settings, formula, measured, yes_no

_SHAPES = ("linear", "nonlinear")
_TESTS = {
    "Uniform": ("uniform", None),
    "Covariate, fitted": ("covariate", None),
    "Covariate, true": ("covariate", "true_propensity"),
    "Match, fitted": ("match", None),
    "Match, true": ("match", "true_propensity"),
}


def _analyse(caliper: float | None, data: pd.DataFrame, seed: int) -> dict[str, float]:
    match = pm.pair_match(formula(data), data, caliper=caliper)
    test = partial(
        pm.randomization_test, match, "outcome", alternative="greater", draws=499, threads=1
    )
    return {
        f"{name} {adjust}": test(
            null=null, propensity=score, adjust=adjust, method="monte_carlo", rng=seed
        ).pvalue
        for name, (null, score) in _TESTS.items()
        for adjust in (None, "linear")
    }


def type_one_errors(settings: Settings) -> list[Row]:
    rows = []
    for treatment, outcome, caliper in itertools.product(_SHAPES, _SHAPES, (None, 0.2)):
        generate = partial(pm.simulate.match_adaptive_study, treatment=treatment, outcome=outcome)
        table = settings.simulate(generate, partial(_analyse, caliper), 1000)
        for adjust in (None, "linear"):
            row = {
                "Treatment": treatment,
                "Outcome": outcome,
                "Caliper": yes_no(caliper),
                "Regression": yes_no(adjust),
            }
            rows.append(
                row
                | {name: measured(table, f"{name} {adjust}", "rejection_rate") for name in _TESTS}
            )
    return rows
