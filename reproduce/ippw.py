"""Table 2 of Zhu, Zhang, Guo and Heng."""

from functools import partial
from typing import Any

import pandas as pd

import pymatch as pm
from reproduce.common import Row, Settings, formula, measured, yes_no

_ESTIMATORS = ("IPW", "Difference in means", "IPPW", "IPPW, true scores", "The same, trim=0")
# The bias, the interval's length and its coverage, for each estimator in turn.
_TABLE_2 = {
    (
        "logistic",
        False,
    ): "0.442 1.004 0.600, 0.378 0.868 0.591, 0.301 0.879 0.743, 0.119 0.868 0.951",
    (
        "logistic",
        True,
    ): "0.454 1.007 0.583, 0.311 0.932 0.767, 0.250 0.940 0.871, 0.151 0.948 0.950",
    (
        "selection",
        False,
    ): "0.547 1.136 0.495, 0.492 1.032 0.506, 0.325 0.993 0.786, 0.220 1.127 0.920",
    (
        "selection",
        True,
    ): "0.572 1.142 0.469, 0.431 1.138 0.686, 0.300 1.103 0.854, 0.260 1.390 0.926",
}


def _analyse(caliper: bool, data: pd.DataFrame, seed: int) -> dict[str, Any] | None:
    from xgboost import XGBClassifier

    soft = pm.Caliper(0.2, on="logit", sd=True, penalty=1000) if caliper else None
    match = pm.full_match(
        formula(data), data, distance="robust_mahalanobis", caliper=soft, estimand="ATE", threads=1
    )
    if match.balance().table["smd_after"].abs().max() >= 0.2:
        return None
    model = pm.CrossFit(XGBClassifier(n_jobs=1), folds=2)
    scores = pm.Match.from_sets(
        formula(data), data, match.sets, propensity=model, rng=seed
    ).propensity
    fitted, oracle = (pm.ippw(match, "outcome", propensity=p) for p in (scores, "true_propensity"))
    untrimmed = pm.ippw(match, "outcome", propensity="true_propensity", trim=0)
    results = (fitted.ipw, fitted.difference_in_means, fitted, oracle, untrimmed)
    return dict(zip(_ESTIMATORS, results, strict=True))


def _average_effect(data: pd.DataFrame) -> float:
    return data["effect"].mean()


def table_2(settings: Settings) -> list[Row]:
    rows = []
    for (model, caliper), printed in _TABLE_2.items():
        generate = partial(pm.simulate.ippw_study, model=model)
        table = settings.simulate(generate, partial(_analyse, caliper), 600, truth=_average_effect)
        for name, line in zip(_ESTIMATORS, f"{printed}, - - -".split(", "), strict=True):
            row = {
                "Model": model,
                "Caliper": yes_no(caliper),
                "Kept": f"{table['replicates'][name]}",
                "Estimator": name,
            }
            figures = zip(("bias", "length", "coverage"), line.split(), strict=True)
            rows.append(
                row
                | {
                    column.capitalize(): measured(table, name, column, paper)
                    for column, paper in figures
                }
            )
    return rows
