"""Meng, Smith and Miratrix."""

import itertools
import math
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

import pymatch as pm
from pymatch.simulate.processes import OTSU_RAI_CURVES
from reproduce.common import Row, Settings, beside, formula
from reproduce.synthetic import schools_match

_METHODS = (
    "Pooled (population)",
    "Bootstrap of treated residuals",
    "Bootstrap of Otsu and Rai",
    "Pooled, curve known",
)
_PRINTED = {(5000, 2): (0.963, 0.752, None, None)}


def _treated_only_error(match: pm.Match, outcome: str | np.ndarray) -> float:
    """What the bootstrap of the paper's Appendix K tends to, as its draws grow."""
    effects = pm.unit_table(match, outcome)["effect"]
    return effects.std(ddof=0) / math.sqrt(len(effects))


def _residuals(data: pd.DataFrame, y: np.ndarray, seed: int) -> np.ndarray:
    """From the appendix's linear model of the controls, cross-fitted in two folds."""
    x, control = np.c_[np.ones(len(y)), data.filter(like="x")], data["treat"].to_numpy() == 0
    fold = np.random.default_rng(seed).permutation(len(y)) % 2
    fits = [
        x @ np.linalg.lstsq(x[rows], y[rows], rcond=None)[0]
        for rows in (control & (fold != k) for k in (0, 1))
    ]
    return y - np.choose(fold, fits)


def _analyse(data: pd.DataFrame, seed: int) -> dict[str, pm.Estimate]:
    """One study serves all six curves, which share its covariates, treatment and noise."""
    match = pm.nearest_match(
        formula(data), data, distance="euclidean", ratio=5, replace=True, threads=1
    )
    length = np.linalg.norm(data.filter(like="x"), axis=1).clip(0, 1)
    noise = data["outcome"].to_numpy() - OTSU_RAI_CURVES[1](length)
    results: dict[str, pm.Estimate] = {}
    unbiased = pm.estimate_effect(match, noise, variance="population")
    for number, curve in OTSU_RAI_CURVES.items():
        y = _residuals(data, curve(length) + noise, seed)
        pooled, wild = (
            pm.estimate_effect(match, y, variance=name) for name in ("population", "wild")
        )
        appendix = replace(pooled, standard_error=_treated_only_error(match, y))
        results |= {
            f"{name} {number}": each
            for name, each in zip(_METHODS, (pooled, appendix, wild, unbiased), strict=True)
        }
    return results


def coverage(settings: Settings) -> list[Row]:
    rows = []
    for size, covariates in itertools.product((250, 1000, 5000), (2, 4, 8)):
        table = settings.simulate(
            partial(pm.simulate.otsu_rai_study, size, covariates=covariates), _analyse, 200
        )
        row = {"Units": f"{size:,}", "Covariates": str(covariates)}
        for name, paper in zip(_METHODS, _PRINTED.get((size, covariates), [None] * 4), strict=True):
            own = table[table.index.str.startswith(name)].mean()
            ours = f"{own['coverage']:.3f} ± {own['coverage_error']:.3f} ({own['length']:.3f})"
            row[name] = ours if paper is None else f"{paper} / {ours}"
        rows.append(row)
    return rows


def table_4(settings: Settings) -> list[Row]:
    match = schools_match(settings)
    found = pm.estimate_effect(match, "y2010", variance="population")
    return [
        {
            "Estimate": beside(0.035, found.estimate),
            "Standard error": beside("0.030", found.standard_error),
            "Noise, times 54": beside(0.055, 54 * found.components["noise"]),
            "Heterogeneity, times 54": beside("-0.400", 54 * found.components["heterogeneity"]),
            "Bootstrap error": beside(0.029, _treated_only_error(match, "y2010")),
        }
    ]
