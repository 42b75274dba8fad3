"""Solves the exact strata of a problem on an executor, with the result of solving them here."""

from typing import Any

import numpy as np

from pymatch._arrays import Floats, Rows, rows_of
from pymatch._executor import run_tasks, task_count
from pymatch._native import kernels
from pymatch._work import Work
from pymatch.distances.problem import Problem
from pymatch.match.rules import Rule, on_rows, reaches_across_strata


def solve_on(
    executor: Any, problem: Problem, rule: Rule, threads: int
) -> tuple[Rows, Rows, Floats, float]:
    parts = _parts(problem, 1 if reaches_across_strata(rule) else task_count(executor))
    tasks = ((problem.take(rows), on_rows(rule, rows), threads) for rows in parts)
    solved = run_tasks(executor, _solve, tasks)
    seeker = np.concatenate([rows[part[0]] for rows, part in zip(parts, solved, strict=True)])
    partner = np.concatenate([rows[part[1]] for rows, part in zip(parts, solved, strict=True)])
    order = np.argsort(seeker, kind="stable")
    distance = np.concatenate([part[2] for part in solved])
    return seeker[order], partner[order], distance[order], sum(part[3] for part in solved)


def _parts(problem: Problem, most: int) -> list[Rows]:
    """Runs of whole strata, with about as many rows in each."""
    sizes = np.add(*problem.group_sizes())
    part_of = np.r_[(np.cumsum(sizes) - sizes) * most // sizes.sum(), -1][problem.stratum_of]
    return [rows_of(part_of == part) for part in np.unique(part_of[part_of >= 0])]


def _solve(problem: Problem, rule: Rule, threads: int) -> tuple[Rows, Rows, Floats, float]:
    return kernels.solve(problem, rule, Work(threads))
