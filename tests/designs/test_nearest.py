import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import pymatch as pm
from tests.support.invariants import check_match
from tests.support.problems import any_case, on_line, seeds


def greedy(cost, queue, ratio, reuse):
    cost, uses, links = cost.copy(), np.zeros(cost.shape[1]), set()
    for i in np.tile(queue, ratio):
        offers = np.where(uses < reuse, cost[i], np.inf)
        if np.isfinite(offers.min()):
            assume((offers <= offers.min() * (1 + 1e-9)).sum() == 1)
            j = offers.argmin()
            links.add((i, j))
            uses[j] += 1
            cost[i, j] = np.inf
    return links


def links_of(match):
    z = match.treatment.to_numpy(bool)
    edges = match.edges
    return set(
        zip(
            (z.cumsum() - 1)[edges.treated_row], ((~z).cumsum() - 1)[edges.control_row], strict=True
        )
    )


@given(
    seeds,
    st.integers(1, 3),
    st.sampled_from([1, 2]),
    st.sampled_from(["largest", "smallest", "data"]),
)
def test_greedy_matching_equals_a_plain_loop(seed, ratio, reuse, order):
    case = any_case(seed, 150)
    score = case.by_group("a" if seed % 2 else "p")[0]
    assume(len(set(score)) == len(score))
    queue = {
        "largest": np.argsort(-score),
        "smallest": np.argsort(score),
        "data": np.arange(len(score)),
    }
    match = case.run(
        pm.nearest_match, ratio=ratio, replace=reuse > 1, reuse_limit=reuse, order=order
    )
    check_match(match, case.cost)
    assert links_of(match) == greedy(case.cost, queue[order], ratio, reuse)


@given(seeds, st.integers(1, 3), st.sampled_from(["ATT", "ATC", "ATE"]))
def test_with_replacement_everyone_gets_the_nearest(seed, ratio, estimand):
    case = any_case(seed, 150)
    match = case.run(pm.nearest_match, ratio=ratio, replace=True, estimand=estimand)
    check_match(match, case.cost)
    sides = {"ATT": [case.cost], "ATC": [case.cost.T], "ATE": [case.cost, case.cost.T]}[estimand]
    nearest = np.concatenate([np.sort(side)[:, :ratio].ravel() for side in sides])
    np.testing.assert_allclose(
        np.sort(match.edges.distance), np.sort(nearest[np.isfinite(nearest)])
    )


def test_the_default_order_follows_the_estimand():
    data = on_line([1, 3], [2, 9])
    match = pm.nearest_match("z ~ 1", data, distance=pm.Score("x"))
    assert links_of(match) == {(1, 0), (0, 1)}
    match = pm.nearest_match("z ~ 1", data, distance=pm.Score("x"), estimand="ATC")
    assert match.options["order"] == "smallest"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"reuse_limit": 2}, "Add replace=True"),
        ({"replace": True, "order": "data"}, "has no effect"),
        ({"order": "closest"}, "not known"),
        ({"estimand": "ATE"}, r"replace=True"),
        ({"replace": "yes"}, "True or False"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(pm.InputError, match=message):
        pm.nearest_match("z ~ 1", on_line([1, 2], [5, 9, 3]), distance=pm.Score("x"), **options)
