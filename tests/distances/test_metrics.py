import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

import pymatch as pm
from tests.support.invariants import check_match
from tests.support.problems import confounded, on_line


@pytest.fixture
def data():
    return confounded(90).assign(kind=list("abc") * 30, x1=lambda d: d.x1.round())


def test_pooled_variance_with_one_treated_unit():
    match = pm.full_match("z ~ x", on_line([1], [2, 3, 4]), distance="mahalanobis")
    assert sorted(match.edges.distance) == pytest.approx([1, 2, 3])


@pytest.mark.parametrize("distance", ["mahalanobis", "robust_mahalanobis"])
def test_distances_follow_their_definitions(data, distance):
    x, n = pd.get_dummies(data[["x0", "x1", "kind"]], dtype=float), len(data)
    covariance = (x - x.groupby(data.z).transform("mean")).cov() * (n - 1) / (n - 2)
    if distance == "robust_mahalanobis":
        x = x.rank()
        covariance = x.corr() * n * (n + 1) / 12
    cost = cdist(
        x[data.z == 1], x[data.z == 0], "mahalanobis", VI=np.linalg.pinv(covariance, 1e-10)
    )
    check_match(pm.full_match("z ~ x0 + x1 + kind", data, distance=distance), cost)


@pytest.mark.parametrize("distance", ["propensity", "mahalanobis", "robust_mahalanobis"])
def test_units_codings_and_idle_columns_change_nothing(data, distance):
    def match(formula, **columns):
        return pm.pair_match(formula, data.assign(**columns), distance=distance)

    plain, unused = (
        match("z ~ x0 + x1 + kind"),
        pd.Categorical(data.kind, ["a", "unused", "b", "c"]),
    )
    padded = match(
        "z ~ one + x0 + x1 + sum + kind", kind=unused, one=0.1, sum=data.x0 + 2 * data.x1
    )
    assert padded.sets.equals(plain.sets)
    # Ranks give tied optima, and another coding may round its way to another of them.
    recoded = match(
        "z ~ x0 + x1 + kind", x0=1e9 * data.x0 + 1e9, kind=pd.Categorical(data.kind, list("cba"))
    )
    assert recoded.total_distance == pytest.approx(plain.total_distance, rel=1e-9)


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        (np.ones((3, 2)), "shape"),
        (-np.ones((2, 3)), "negative"),
        (np.full((2, 3), np.inf), "No pair"),
    ],
)
def test_bad_matrices(matrix, message):
    with pytest.raises(pm.InputError, match=message):
        pm.pair_match("z ~ x", on_line([1, 2], [1, 2, 3]), distance=matrix)
