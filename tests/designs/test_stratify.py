import numpy as np
import pandas as pd
import pytest

import pymatch as pm
from tests.support.brute_force import partition
from tests.support.invariants import check_match
from tests.support.problems import confounded, on_line


def mixed_cells(data, keys):
    return {
        tuple(cell.index) for _, cell in data.groupby(keys, observed=True) if cell.z.nunique() == 2
    }


@pytest.mark.parametrize("estimand", ["ATT", "ATC", "ATE"])
def test_coarsened_cells(estimand):
    data = confounded(300).assign(kind=list("abc") * 100)
    match = pm.coarsened_match(
        "z ~ x0 + x1 + kind", data, bins={"x0": 4, "x1": [0]}, estimand=estimand
    )
    check_match(match)
    assert partition(match) == mixed_cells(data, [pd.cut(data.x0, 4), data.x1 >= 0, data.kind])


def test_subclasses_cut_at_quantiles_of_the_treated():
    data = confounded(300)
    match = pm.subclass_match("z ~ 1", data, propensity="p", subclasses=4)
    check_match(match)
    cuts = data.p[data.z == 1].quantile([0.25, 0.5, 0.75])
    assert partition(match) == mixed_cells(data, np.digitize(data.p, cuts))


def test_given_sets_and_their_weights():
    data, sets = (
        on_line([1, 2, 3], [1, 2, 3, 4]),
        ["1.1", "1.1", "1.10", "1.1", "1.10", "1.10", None],
    )
    expected = {
        "ATT": [1, 1, 1, 2, 0.5, 0.5, 0],
        "ATC": [0.5, 0.5, 2, 1, 1, 1, 0],
        "ATE": [1.5, 1.5, 3, 3, 1.5, 1.5, 0],
    }
    for estimand, weights in expected.items():
        match = pm.Match.from_sets("z ~ x", data, sets, estimand=estimand)
        check_match(match)
        assert list(match.weights) == weights
    with pytest.raises(pm.InputError, match="'b' lack"):
        pm.Match.from_sets("z ~ x", data, list("aaaaaab"))
