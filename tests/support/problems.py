"""Random studies, each with its options and an independently computed cost matrix."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from hypothesis import assume
from hypothesis import strategies as st
from scipy import sparse
from scipy.spatial.distance import cdist

import pymatch as pm

seeds = st.integers(0, 2**32 - 1)


@dataclass
class Case:
    data: pd.DataFrame
    formula: str
    options: dict
    cost: np.ndarray  # treated x control, inf where forbidden

    def run(self, design, **options):
        return design(self.formula, self.data, **(self.options | options))

    def by_group(self, column):
        return tuple(self.data[column][self.data.z == z].to_numpy() for z in (1, 0))

    def gaps(self, column):
        return np.abs(np.subtract.outer(*self.by_group(column)))


def random_table(rng, size):
    z = rng.permutation(np.r_[0, 1, rng.random(size - 2) < rng.uniform(0.15, 0.7)]).astype(int)
    x = rng.normal(size=(size, 4)) + z[:, None] * rng.choice([0, 0.5, 2])
    x = np.round(x * rng.choice([1, 4])) / 2 if rng.random() < 0.5 else x
    data = pd.DataFrame(x, columns=["a", "b", "c", "d"])
    return data.assign(
        z=z,
        site=rng.integers(0, 2, size),
        kind=rng.integers(0, 3, size),
        p=rng.uniform(0.1, 0.9, size),
        y=rng.normal(size=size) + x[:, 0],
    )


def line_case(seed, most=40):
    """One score, perhaps tied, perhaps with a caliper and strata."""
    rng = np.random.default_rng(seed)
    data = random_table(rng, rng.integers(2, most + 1))
    case = Case(data, "z ~ 1", {"distance": pm.Score("a"), "propensity": "p", "rng": seed}, None)
    case.cost = case.gaps("a")
    if rng.random() < 0.6:
        width = rng.choice([0.25, 0.5, 1, 2])
        case.options["caliper"] = pm.Caliper(width)
        case.cost[case.cost > width] = np.inf
    if rng.random() < 0.25:
        case.options["exact"] = "site"
        case.cost[case.gaps("site") > 0] = np.inf
    assume(np.isfinite(case.cost).any())
    return case


def general_case(seed, most=24, least=2, matrices=True):
    """Any distance at any scale, with any mix of constraints."""
    rng = np.random.default_rng(seed)
    data = random_table(rng, rng.integers(least, most + 1))
    names, scale = ["a", "b", "c"][: rng.integers(1, 4)], rng.choice([2.0**-60, 1, 1, 2.0**50])
    data[names] *= scale
    case = Case(data, f"z ~ {' + '.join(names)}", {"propensity": "p", "rng": seed}, None)
    kind = rng.choice(["euclidean", "max", "dense", "sparse"][: 4 if matrices else 2])
    distance = cdist(*case.by_group(names), "chebyshev" if kind == "max" else "euclidean")
    if kind in ("dense", "sparse"):
        distance[rng.random(distance.shape) < rng.choice([0, 0.3, 0.8])] = np.inf
    ends = np.nonzero(np.isfinite(distance))
    case.options["distance"] = {
        "euclidean": "euclidean",
        "max": pm.Scaled(1),
        "dense": np.array(distance, order=rng.choice(["C", "F"])),
        "sparse": sparse.coo_array((distance[ends], ends), shape=distance.shape),
    }[kind]
    case.cost, calipers = distance.copy(), []
    for on, gap, width in (
        ("d", case.gaps("d"), 1),
        ("distance", distance, 1.7 * scale),
        (None, case.gaps("p"), 0.3),
    ):
        if rng.random() < 0.25:
            penalty = rng.choice([None, 3 * (1 if on == "distance" else scale)])
            calipers.append(pm.Caliper(width, on=on, penalty=penalty))
            case.cost[gap > width] += (penalty or np.inf) * (gap[gap > width] - width)
    case.options["caliper"] = calipers
    for option, column, forbidden in (
        ("exact", "site", np.greater),
        ("anti_exact", "kind", np.equal),
    ):
        if rng.random() < 0.2:
            case.options[option] = column
            case.cost[forbidden(case.gaps(column), 0)] = np.inf
    assume(np.isfinite(case.cost).any())
    return case


def any_case(seed, most=24):
    return line_case(seed, most) if seed % 2 else general_case(seed, most)


def on_line(treated, controls, **columns):
    z = [1] * len(treated) + [0] * len(controls)
    return pd.DataFrame({"z": z, "x": np.r_[treated, controls].astype(float), **columns})


def confounded(size, seed=0, covariates=2, slope=0.8, intercept=-0.7):
    """Normal covariates x0, x1, ..., a logistic treatment z with score p, and no effect on y."""
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(size, covariates))
    p = 1 / (1 + np.exp(-intercept - slope * x[:, 0]))
    data = pd.DataFrame(x).add_prefix("x")
    return data.assign(p=p, z=(rng.random(size) < p) * 1, y=x[:, 0] + rng.normal(size=size))
