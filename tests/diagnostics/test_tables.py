import numpy as np
import pytest
from hypothesis import given

import pymatch as pm
from tests.support import oracles
from tests.support.problems import any_case, confounded, seeds


def test_schools(schools):
    units = pm.unit_table(schools, "y2010")
    assert (len(units), units.feasible.sum()) == (54, 49)
    feasible = pm.compare_weightings(schools, feasible_only=True)
    assert list(feasible.mean_imbalance.round(3)) == [0.057, 0.118, 0.158]
    assert list(feasible.median_imbalance.round(3)) == [0, 0.091, 0.148]
    assert list(feasible.effective_size.round()[1:]) == [202, 49]
    assert feasible.controls["average"] == 580
    assert feasible.mean_imbalance["synthetic"] == pytest.approx(0.05730, abs=5e-6)
    everyone = pm.compare_weightings(schools, "y2010")
    assert list(everyone.loc["average", ["estimate", "standard_error"]].round(5)) == [
        0.01254,
        0.03757,
    ]
    assert round(everyone.estimate["nearest"], 3) == 0.027
    assert units.effect.mean() == pytest.approx(everyone.estimate["synthetic"])


def test_the_path_runs_from_the_feasible_units_to_all(schools):
    path, units = pm.feasibility_path(schools, "y2010"), pm.unit_table(schools, "y2010")
    assert list(path.index) == list(range(49, 55))
    assert path.estimate[49] == pytest.approx(units.effect[units.feasible].mean())
    assert path.estimate[54] == pytest.approx(units.effect.mean())
    gaps = schools.data.y2008[units.index] - units.synthetic_y2008
    assert path.gap_y2008[54] == pytest.approx(gaps.mean())
    assert pm.control_reuse(schools).weight.sum() == pytest.approx(54)


@given(seeds)
def test_nearest_distances_are_the_smallest_of_each_row(seed):
    case = any_case(seed)
    expected = np.sort(np.c_[case.cost, np.full((len(case.cost), 2), np.inf)], axis=1)[:, :3]
    found = pm.nearest_distances(case.run(pm.pair_match)).fillna(np.inf)
    np.testing.assert_allclose(found, expected, rtol=1e-8)


@given(seeds)
def test_the_frontier_holds_the_best_total_of_each_size(seed):
    case = any_case(seed)
    found = pm.frontier(case.run(pm.pair_match), points=4).total_distance
    assert found.index[-1] == oracles.best_pairs(case.cost)[0]
    rows, columns = case.cost.shape
    for pairs, total in found.items():  # free dummies take the units beyond `pairs`
        padded = np.zeros((rows + columns - pairs,) * 2)
        padded[:rows, :columns], padded[rows:, columns:] = case.cost, np.inf
        assert total == pytest.approx(
            oracles.best_pairs(padded)[1], rel=1e-9, abs=1e-12 * found.max()
        )


def test_matches_side_by_side():
    data = confounded(300)
    pairs, full = pm.pair_match("z ~ x0", data), pm.full_match("z ~ x0 + x1", data)
    table = pm.compare_matches({"pairs": pairs, "full": full})
    assert list(table.columns) == ["before", "pairs", "full"]
    assert list(table.index[:3]) == ["x0", "x1", "units: treated"]
    assert table.full["x1"] == full.balance().table.smd_after["x1"]
    assert table.before["x1"] == full.balance().table.smd_before["x1"]
    assert table.pairs["units: control"] == data.z.sum()
    with pytest.raises(pm.InputError, match="other rows"):
        pm.compare_matches({"a": pairs, "b": pm.pair_match("z ~ x0", data[1:])})
