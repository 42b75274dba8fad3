"""Measures an analysis over many simulated studies."""

import math
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from pymatch import _checks
from pymatch._executor import check_executor, run_tasks, task_count
from pymatch._work import working
from pymatch.errors import InputError, PymatchError, PymatchWarning

_COLUMNS = ["analysis", "pvalue", "error", "standard_error", "covered", "length"]


def run(
    generate: Callable[..., pd.DataFrame],
    analyse: Callable[[pd.DataFrame, int], Any],
    *,
    replicates: int = 1000,
    truth: float | Callable[[pd.DataFrame], float] = 0,
    alpha: float = 0.05,
    rng: _checks.Rng = 0,
    executor: Any = None,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Rejection rate, bias, coverage and interval length, each with its Monte Carlo error.

    Args:
        generate: Makes a study when called as `generate(rng=seed)`.
        analyse: Called as `analyse(data, seed)`. It returns a test, an `Estimate` or a p-value, or
            a dict of those by name. None sets the study aside, and `replicates` then counts the
            rest. Its `PymatchWarning`s are not shown.
        replicates: The number of studies.
        truth: The true effect, or a function of the study that gives it.
        alpha: The level of the tests, and one less that of the intervals.
        rng: The seed of all the studies. The result does not depend on `executor`.
        executor: A `concurrent.futures` executor or a Dask `Client`.
        progress: Whether to show a bar, when there is no executor.

    Returns:
        A row for each analysis. `rejection_rate` is the Type I error where there is no effect.
        `bias`, `rmse`, `sd`, `standard_error` (its mean), `coverage` and `length` follow. Each has
        its Monte Carlo error beside it, under the suffix `_error`.

    Examples:
        >>> import pymatch as pm
        >>> def analyse(data, seed):
        ...     match = pm.pair_match("treat ~ x1 + x2", data, caliper=0.2)
        ...     return {"pairs": pm.estimate_effect(match, "outcome")}
        >>> table = pm.simulate.run(pm.simulate.match_adaptive_study, analyse, replicates=5)
        >>> table.replicates.item()
        5
    """
    check_executor(executor)
    replicates, alpha = (
        _checks.whole("replicates", replicates, least=2),
        _checks.probability("alpha", alpha),
    )
    seeds = np.random.SeedSequence(_checks.seed_from(rng)).generate_state(2 * replicates, np.uint64)
    pairs, job = seeds.reshape(-1, 2).tolist(), (generate, analyse, truth, alpha)
    step = 1 if executor is None else math.ceil(replicates / (4 * task_count(executor)))
    with (
        working("Simulating", progress=progress) as work,
        warnings.catch_warnings(action="ignore", category=PymatchWarning),
    ):

        def tasks() -> Any:
            for start in range(0, replicates, step):
                if work.progress is not None and executor is None:
                    work.progress(start / replicates)
                yield *job, pairs[start : start + step]

        rows = [row for part in run_tasks(executor, _replicate, tasks()) for row in part]
    if not rows:
        raise InputError("analyse set every study aside. Loosen its condition.")
    groups = pd.DataFrame(rows, columns=_COLUMNS).groupby("analysis", sort=False)
    return pd.DataFrame.from_dict(
        {name: _summary(own, alpha) for name, own in groups}, orient="index"
    )


def _replicate(
    generate: Any, analyse: Any, truth: Any, alpha: float, seeds: list[list[int]]
) -> list[tuple[Any, ...]]:
    rows = []
    for study_seed, analysis_seed in seeds:
        try:
            with warnings.catch_warnings(action="ignore", category=PymatchWarning):
                data = generate(rng=study_seed)
                results = analyse(data, analysis_seed)
        except PymatchError as error:
            error.add_note(f"This was in the study that generate(rng={study_seed}) makes.")
            raise
        effect = truth(data) if callable(truth) else truth
        for name, result in (
            results if isinstance(results, Mapping) else {"analysis": results}
        ).items():
            if result is not None:
                rows.append((name, *_measure(result, effect, alpha)))
    return rows


def _measure(result: Any, effect: float, alpha: float) -> tuple[float, ...]:
    if isinstance(result, int | float):
        return result, math.nan, math.nan, math.nan, math.nan
    low, high = result.confidence_interval(1 - alpha)
    error = getattr(result, "standard_error", math.nan)
    return result.pvalue, result.estimate - effect, error, float(low <= effect <= high), high - low


def _summary(rows: pd.DataFrame, alpha: float) -> dict[str, float]:
    """A figure is NaN if any replicate lacks its term, so that none is left out in silence."""

    def mean(values: Any) -> tuple[float, float]:
        with np.errstate(invalid="ignore"):
            spread = float(np.std(np.asarray(values), ddof=1)) if len(rows) > 1 else math.nan
        return float(np.mean(np.asarray(values))), spread / math.sqrt(len(rows))

    def root(square: float, error: float) -> tuple[float, float]:
        return math.sqrt(square), error / (2 * math.sqrt(square) or 1)

    figures = {
        "rejection_rate": mean(
            (rows["pvalue"] <= alpha).astype(float).where(rows["pvalue"].notna())
        ),
        "bias": mean(rows["error"]),
        "rmse": root(*mean(rows["error"] ** 2)),
        "sd": root(*mean((rows["error"] - rows["error"].mean()) ** 2)),
        **{
            name: mean(rows[column])
            for name, column in zip(
                ("standard_error", "coverage", "length"), _COLUMNS[3:], strict=True
            )
        },
    }
    flat = {
        name + end: value
        for name, pair in figures.items()
        for end, value in zip(("", "_error"), pair, strict=True)
    }
    return {"replicates": len(rows)} | flat
