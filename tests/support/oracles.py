"""Optimal totals by SciPy's solvers, on the full matrix."""

import numpy as np
from scipy import optimize, sparse


def best_pairs(cost):
    """The size and total of the best largest matching, by the assignment solver."""
    allowed = np.isfinite(cost)
    barrier = (cost[allowed].max(initial=0) or 1) * (min(cost.shape) + 1)
    rows, columns = optimize.linear_sum_assignment(np.where(allowed, cost, barrier))
    kept = allowed[rows, columns]
    return int(kept.sum()), cost[rows, columns][kept].sum()


class Programme:
    """An integer programme over the allowed links and further variables, with ranked goals."""

    def __init__(self, cost, extra):
        self.i, self.j = np.nonzero(np.isfinite(cost))
        self.links = len(self.i)
        self.unit = cost[self.i, self.j].max(initial=0) or 1
        self.cost = np.r_[cost[self.i, self.j] / self.unit, np.zeros(extra)]
        self.variables = np.eye(self.links + extra)
        self.extra = self.variables[self.links :]
        self.row_sums, self.column_sums = (
            (np.arange(size)[:, None] == ends) @ self.variables[: self.links]
            for size, ends in zip(cost.shape, (self.i, self.j), strict=True)
        )
        self.limits = []

    def limit(self, rows, low=-np.inf, high=np.inf):
        self.limits.append(
            optimize.LinearConstraint(sparse.csr_array(np.atleast_2d(rows)), low, high)
        )

    def minimise(self, goal):
        upper = np.r_[np.ones(self.links), np.full(len(self.extra), np.inf)]
        result = optimize.milp(
            goal * 1e3,
            constraints=self.limits,
            integrality=1,
            bounds=(0, upper),
            options={"mip_rel_gap": 0, "presolve": False},
        )
        best = goal @ result.x.round()
        self.limit(goal, high=best + 1e-6)
        return best


def best_ratio(cost, least, most, *, links=np.inf, drop_cost=None, categories=None):
    """Treated matched, links, imbalance and total, by the priorities of pair_match."""
    n = len(cost)
    kinds = 0 if categories is None else max(map(max, categories)) + 1
    p = Programme(cost, 2 * n + kinds)
    first, needed, surplus = p.extra[:n], p.extra[n : 2 * n], p.extra[2 * n :]
    p.limit(p.column_sums, high=1)
    p.limit(p.row_sums, high=most)
    p.limit(p.row_sums.sum(0), high=links)
    for counter, cap in ((first, 1), (needed, least)):
        p.limit(counter, high=cap)
        p.limit(counter - p.row_sums, high=0)
    for k in range(kinds):
        over = p.column_sums[categories[1] == k].sum(0) - p.row_sums[categories[0] == k].sum(0)
        p.limit(over - surplus[k], high=0)
    if drop_cost is not None:
        p.minimise(surplus.sum(0))
        return p.minimise(p.cost - drop_cost / p.unit * p.row_sums.sum(0)) * p.unit
    treated, _, total = (-p.minimise(-v.sum(0)) for v in (first, needed, p.row_sums))
    return treated, total, p.minimise(surplus.sum(0)), p.minimise(p.cost) * p.unit


def best_full(cost, treated=(1, np.inf), control=(1, np.inf)):
    """Units matched and total, where a matched unit's number of links is within its range."""
    p = Programme(cost, sum(cost.shape))
    used = p.extra[: len(cost)], p.extra[len(cost) :]
    p.limit(p.extra, high=1)
    for sums, kept, (least, most) in zip(
        (p.row_sums, p.column_sums), used, (treated, control), strict=True
    ):
        p.limit(sums - least * kept, low=0)
        p.limit(sums - min(most, max(cost.shape)) * kept, high=0)
    return -p.minimise(-p.extra.sum(0)), p.minimise(p.cost) * p.unit
