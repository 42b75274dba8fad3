import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

import pymatch as pm
from tests.support.invariants import check_match
from tests.support.oracles import best_pairs, best_ratio
from tests.support.problems import any_case, confounded, general_case, line_case, on_line, seeds

X = pm.Score("x")


def close(total, case):
    return pytest.approx(total, rel=1e-7, abs=1e-8 * case.cost[np.isfinite(case.cost)].max())


def assert_best_pairs(case, **options):
    match = case.run(pm.pair_match, **options)
    check_match(match, case.cost)
    size, total = best_pairs(case.cost)
    assert len(match.edges) == size
    assert match.total_distance == pytest.approx(total, rel=1e-10, abs=0)
    assert 0 <= match.optimality_gap <= 1e-9 * total


@given(seeds, st.sampled_from([8, 60, 400]), st.sampled_from(["ATT", "ATC"]))
def test_pairs_on_a_score_equal_the_assignment_solver(seed, most, estimand):
    assert_best_pairs(line_case(seed, most), estimand=estimand)


@given(seeds, st.sampled_from([10, 80]), st.sampled_from(["ATT", "ATC"]))
def test_pairs_under_any_constraints_equal_the_assignment_solver(seed, most, estimand):
    assert_best_pairs(general_case(seed, most), estimand=estimand)


@settings(max_examples=settings().max_examples // 5)
@given(seeds)
def test_large_problems_equal_the_assignment_solver(seed):
    assert_best_pairs(general_case(seed, 1800, least=600))


@given(seeds, st.sampled_from([(2, 2), (3, 3), (1, 3), (2, 4)]))
def test_ratios_equal_the_integer_programme(seed, ratio):
    case = any_case(seed)
    match = case.run(pm.pair_match, ratio=ratio)
    check_match(match, case.cost)
    treated, links, _, total = best_ratio(case.cost, *ratio)
    assert (match.edges.set.nunique(), len(match.edges)) == (treated, links)
    assert match.total_distance == close(total, case)


@given(seeds, st.sampled_from([(2, 2), (3, 3), (1, 3), (2, 4)]))
def test_ratios_on_a_score_equal_the_flow_on_its_matrix(seed, ratio):
    case = line_case(seed, 300)
    match = case.run(pm.pair_match, ratio=ratio)
    check_match(match, case.cost)
    flow = pm.pair_match("z ~ 1", case.data, distance=case.cost, ratio=ratio)
    assert (match.edges.set.nunique(), len(match.edges)) == (
        flow.edges.set.nunique(),
        len(flow.edges),
    )
    assert match.total_distance == close(flow.total_distance, case)


@given(seeds)
def test_a_mean_number_of_controls_is_met(seed):
    case = any_case(seed)
    assume("exact" not in case.options)
    match = case.run(pm.pair_match, ratio=(1, 4), mean_controls=2)
    check_match(match, case.cost)
    _, links, _, total = best_ratio(case.cost, 1, 4, links=2 * len(case.cost))
    assert (len(match.edges), match.total_distance) == (links, close(total, case))


@given(seeds, st.integers(1, 6))
def test_the_best_so_many_pairs(seed, pairs):
    case = any_case(seed)
    match = case.run(pm.pair_match, pairs=pairs)
    check_match(match, case.cost)
    _, links, _, total = best_ratio(case.cost, 1, 1, links=pairs)
    assert (len(match.edges), match.total_distance) == (links, close(total, case))


@given(seeds, st.booleans())
def test_a_drop_cost_is_traded_against_distance(seed, fine):
    case = any_case(seed)
    price = 1.3 * np.median(case.cost[np.isfinite(case.cost)])
    assume(price > 0)
    best = best_ratio(
        case.cost, 1, 1, drop_cost=price, categories=case.by_group("kind") if fine else None
    )
    assume(best < -1e-6 * price)
    match = case.run(pm.pair_match, drop_cost=price, fine_balance="kind" if fine else None)
    check_match(match, case.cost)
    assert match.total_distance - price * len(match.edges) == close(best, case)


@given(seeds, st.sampled_from([(1, 1), (2, 2), (2, 3)]))
def test_fine_balance_is_as_near_as_can_be(seed, ratio):
    case = any_case(seed)
    match = case.run(pm.pair_match, ratio=ratio, fine_balance="kind")
    check_match(match, case.cost)
    _, links, imbalance, total = best_ratio(case.cost, *ratio, categories=case.by_group("kind"))
    kind, edges = case.data.kind.to_numpy(), match.edges
    gap = np.bincount(kind[edges.control_row], minlength=3) - np.bincount(
        kind[edges.treated_row], minlength=3
    )
    assert (len(edges), gap[gap > 0].sum()) == (links, imbalance)
    assert match.total_distance == close(total, case)
    assert any("Fine balance" in note for note in match.notes) == (imbalance > 0)


def test_an_outlier_does_not_cost_the_other_units_their_precision():
    data = confounded(300)
    data.loc[data.z.idxmin(), ["x0", "x1"]] = -1e12
    groups = [data[data.z == z][["x0", "x1"]].to_numpy() for z in (1, 0)]
    on_both = pm.pair_match("z ~ x0 + x1", data, distance="euclidean")
    assert on_both.total_distance == pytest.approx(best_pairs(cdist(*groups))[1], rel=1e-9)
    on_one = pm.pair_match("z ~ 1", data, distance=pm.Score("x0"))
    assert on_one.total_distance == pytest.approx(
        best_pairs(cdist(*(g[:, :1] for g in groups)))[1], rel=1e-9
    )


def test_a_crowded_out_unit_is_told_apart_from_one_outside_the_caliper():
    data = on_line([0, 0.1, 5], [0.04, 5.2, 9])
    with pytest.warns(pm.PymatchWarning, match="1 of 3 treated units are unmatched"):
        match = pm.pair_match("z ~ 1", data, distance=X, caliper=pm.Caliper(0.5))
    assert match.edges[["treated", "control"]].to_numpy().tolist() == [[0, 3], [2, 4]]
    assert match.total_distance == pytest.approx(0.24)
    assert match.unmatched.to_dict() == {1: "crowded out", 5: "outside the caliper"}
    assert match.weights.tolist() == [1, 0, 1, 1, 1, 0]


def test_equal_groups_are_all_kept_with_a_warning():
    with pytest.warns(pm.PymatchWarning, match="balance cannot change"):
        match = pm.pair_match("z ~ 1", on_line([1, 2], [5, 9]), distance=X)
    assert match.unmatched.empty


def test_asking_for_more_pairs_than_exist_is_reported():
    with pytest.warns(pm.PymatchWarning, match="pairs=5 were asked for, and only 2"):
        pm.pair_match("z ~ 1", on_line([1, 2], [5, 9, 3]), distance=X, pairs=5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"ratio": 0}, "ratio=0 is too small"),
        ({"ratio": 1.5}, "not a whole number"),
        ({"ratio": (3, 2)}, "runs backwards"),
        ({"ratio": (1, 2, 3)}, "not a range"),
        ({"pairs": 1, "drop_cost": 1}, "Give one of the two"),
        ({"pairs": 1, "ratio": 2}, "Leave ratio= at 1"),
        ({"pairs": 1, "fine_balance": "z"}, "Use drop_cost="),
        ({"mean_controls": 2}, "outside ratio=1"),
        ({"drop_cost": 0.5}, "No pair is possible under the drop_cost"),
        ({"estimand": "ATE"}, "full_match"),
        ({"calliper": 1}, "Did you mean caliper="),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(pm.InputError, match=message):
        pm.pair_match("z ~ 1", on_line([1, 2], [5, 9, 3]), distance=X, **options)
