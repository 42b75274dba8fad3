import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy import optimize

import pymatch as pm
from tests.support.invariants import check_match
from tests.support.problems import any_case, confounded, on_line, seeds


@given(seeds, st.booleans(), st.integers(1, 3), st.sampled_from([None, 3, 4]))
def test_links_are_the_pairs_within_each_radius(seed, adaptive, least, most):
    case = any_case(seed)
    allowed = case.cost[np.isfinite(case.cost)]
    radius, inflation = np.quantile(allowed, 0.3, method="lower") or 0.1, 1 + adaptive / 2
    expected = set()
    for i, row in enumerate(case.cost):
        ordered, reach = np.sort(row[np.isfinite(row)]), radius
        if len(ordered) == 0 or (not adaptive and (ordered <= radius * (1 + 1e-9)).sum() < least):
            continue
        if adaptive:
            reach = max(radius, inflation * ordered[0], ordered[:least][-1])
        reach = min(reach, ordered[:most][-1])
        expected |= {(i, j) for j in np.flatnonzero(row <= reach * (1 + 1e-9))}
    assume(expected)
    options = {"inflation": inflation, "min_controls": least, "max_controls": most}
    match = case.run(pm.radius_match, radius=radius, adaptive=adaptive, **options)
    check_match(match, case.cost)
    z, edges = case.data.z.to_numpy(), match.edges
    found = zip(
        (z.cumsum() - 1)[edges.treated_row], ((1 - z).cumsum() - 1)[edges.control_row], strict=True
    )
    assert set(found) == expected


def random_set(seed):
    """One treated unit at the origin. Controls may repeat, lie on a grid or span few dimensions."""
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(rng.integers(1, 40), rng.integers(1, 7))) + rng.choice([0, 0.3, 1, 3])
    if rng.random() < 0.3:
        x[:, -1] = x[:, 0] * rng.choice([0, 1, -2])
    x = x.round() if rng.random() < 0.4 else x
    return x[rng.integers(len(x), size=len(x))] if rng.random() < 0.3 else x


def weights_of(x, **options):
    data = pd.DataFrame(np.r_[0 * x[:1], x]).add_prefix("x").assign(z=np.arange(len(x) + 1) == 0)
    match = pm.synthetic_match("z ~ .", data, widths=1, radius=100, **options)
    assert not match.notes
    check_match(match)
    return match.weights.to_numpy()[1:]


def over_optima(x, goal, low, high):
    """HiGHS's least `goal` over the weights whose imbalance lies in a box."""
    limits = {"A_ub": np.r_[x.T, -x.T], "b_ub": np.r_[high, -low] + 1e-11}
    return optimize.linprog(goal, A_eq=np.ones((1, len(x))), b_eq=1, **limits).fun


@given(seeds, st.sampled_from(["max", "euclidean"]), st.sampled_from(["even", "closest"]))
def test_weights_are_the_unique_optimum(seed, norm, ties):
    x = random_set(seed)
    weights = weights_of(x, norm=norm, ties=ties)
    low = high = imbalance = weights @ x
    if norm == "max":
        limits = np.c_[np.r_[x.T, -x.T], -np.ones(2 * x.shape[1])]
        total = np.r_[np.ones(len(x)), 0]
        least = optimize.linprog(1 - total, limits, np.zeros(len(limits)), [total], 1).fun
        assert np.abs(imbalance).max() == pytest.approx(least, abs=1e-8)
        low, high = np.full((x.shape[1], 2), [-least, least]).T
    else:
        assert ((x - imbalance) @ imbalance).min() >= -1e-8  # no control leads nearer
    # A convex goal is least where no feasible direction lowers it to first order.
    squares = np.linalg.norm(x, np.inf if norm == "max" else 2, axis=1) ** 2
    gradient = weights if ties == "even" else squares
    assert over_optima(x, gradient, low, high) == pytest.approx(gradient @ weights, abs=1e-5)
    order = np.random.default_rng(seed).permutation(len(x))
    np.testing.assert_allclose(
        weights_of(x[order], norm=norm, ties=ties), weights[order], atol=1e-7
    )


@pytest.mark.parametrize("norm", ["max", "euclidean"])
def test_row_order_and_threads_do_not_change_the_weights(norm):
    data = confounded(3000, covariates=3).round(1).assign(kind=lambda d: d.x2 > 0)
    formula = "z ~ x0 + x1 + x2 + kind"
    first = pm.synthetic_match(formula, data, norm=norm, threads=1)
    second = pm.synthetic_match(formula, data.sample(frac=1, random_state=1), norm=norm, threads=3)
    assert not any("rounding" in note for note in first.notes)
    np.testing.assert_allclose(first.weights, second.weights.sort_index(), atol=1e-8)


def test_nearest_weights_are_shared_by_ties():
    data = on_line([0.3], [0.1, 0.5, 0.7])
    match = pm.synthetic_match("z ~ x", data, widths=1, weighting="nearest")
    assert list(match.weights) == [1, 0.5, 0.5, 0]


def test_the_default_width_is_a_fifth_of_the_range():
    match = pm.synthetic_match("z ~ x", on_line([0], [2, 2.1, 10]), weighting="average")
    assert list(match.weights) == [1, 1, 0, 0]
    assert pm.radius_match("z ~ x", match.data, radius=1, norm="max").edges.equals(match.edges)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"widths": {"x0": 0}}, "above 0"),
        ({"widths": {"x0": -1}}, "negative"),
        ({"widths": {"x9": 1}}, "not in the formula"),
        ({"radius": 100}, "nearly everyone"),
        ({"radius": 1e-9, "adaptive": False}, "No pair is possible"),
        ({"inflation": 2, "adaptive": False}, "adaptive=True"),
        ({"distance": "logit"}, "no meaning"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(pm.InputError, match=message):
        pm.synthetic_match("z ~ x0 + x1", confounded(20_000), **options)
