import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.linear_model import LinearRegression

import pymatch as pm
from tests.support.needs import r_with
from tests.support.problems import confounded

F = "z ~ x0 + x1"


def test_noise_and_population_variances_equal_the_papers_formulas():
    data = confounded(200)
    match = pm.radius_match(F, data, distance="euclidean", radius=0.3, adaptive=True)
    links = match.edges.assign(y=lambda e: data.y[e.control].to_numpy())
    sets = links.groupby("treated")
    spread, n = sets.y.var(), sets.ngroups
    pooled = np.average(spread.dropna(), weights=sets.size()[spread.notna()])
    controls = links.assign(s=spread[links.treated].to_numpy(), square=links.weight**2).groupby(
        "control"
    )
    w, s = controls.weight.sum(), controls.s.mean().fillna(pooled)
    effects, base = data.y[spread.index] - sets.y.mean(), 1 / n + w @ w / n**2
    expected = {
        "pooled": pooled * base,
        "heteroskedastic": (spread.fillna(pooled).sum() + w**2 @ s) / n**2,
        "adjusted": spread.mean() * base + ((w - w @ w / n) * w) @ s / n**2,
        "population": (n * effects.var(ddof=0) + s @ (w**2 - controls.square.sum())) / n**2,
    }
    for name, variance in expected.items():
        found = pm.estimate_effect(match, "y", variance=name)
        assert (found.estimate, found.standard_error**2) == pytest.approx(
            (effects.mean(), variance)
        )
        assert sum(found.components.values()) == pytest.approx(variance)
    assert found.components["noise"] == pytest.approx(expected["heteroskedastic"])


@pytest.mark.parametrize("estimand", ["ATT", "ATC", "ATE"])
@pytest.mark.parametrize(("ratio", "neighbours"), [(1, 0), (1, 1), (3, 0), (3, 1), (2, 4)])
def test_abadie_imbens_equals_the_matching_package(estimand, ratio, neighbours):
    ro, data = r_with("Matching"), confounded(150, 3)
    theirs = ro.r(
        """function(y, z, a, b, estimand, M, J) unlist(Matching::Match(y, z, cbind(a, b),
        estimand = estimand, M = M, Var.calc = J, distance.tolerance = 1e-13)[c("est", "se")])"""
    )(*(ro.FloatVector(data[c]) for c in ("y", "z", "x0", "x1")), estimand, ratio, neighbours)
    distance = pm.Scaled(data[["x0", "x1"]].std().to_dict(), norm="euclidean")
    match = pm.nearest_match(
        F, data, distance=distance, replace=True, ratio=ratio, estimand=estimand
    )
    ours = pm.estimate_effect(match, "y", variance="abadie_imbens", neighbours=neighbours)
    assert (ours.estimate, ours.standard_error) == pytest.approx(list(theirs), rel=1e-9)


def test_abadie_imbens_keeps_ties_as_the_matching_package_does():
    ro, data = r_with("Matching"), confounded(150, 3).round({"x0": 1})
    theirs = ro.r("function(y, z, x) Matching::Match(y, z, x, Var.calc = 2)$se")(
        *(ro.FloatVector(data[c]) for c in ("y", "z", "x0"))
    )
    match = pm.radius_match(F, data, distance=pm.Score("x0"), radius=1e-9, adaptive=True)
    ours = pm.estimate_effect(match, "y", variance="abadie_imbens", neighbours=2)
    assert ours.standard_error == pytest.approx(theirs[0], rel=1e-9)


def test_pairs_get_the_paired_variance():
    data = confounded(200)
    match = pm.pair_match(F, data)
    gaps = data.y[match.edges.treated].to_numpy() - data.y[match.edges.control].to_numpy()
    found = pm.estimate_effect(match, "y")
    assert found.variance == "cluster"
    assert (found.estimate, found.standard_error) == pytest.approx((gaps.mean(), stats.sem(gaps)))


@pytest.mark.parametrize("estimand", ["ATT", "ATC", "ATE"])
@pytest.mark.parametrize("design", [pm.full_match, pm.subclass_match, pm.coarsened_match])
@pytest.mark.parametrize("model", ["linear", LinearRegression()])
def test_weighted_means_and_exact_correction_of_a_linear_outcome(design, estimand, model):
    data = confounded(400).eval("y = 3 * x0 - x1 + 2 * z")
    match = design(F, data, estimand=estimand)
    means = [np.average(data.y, weights=match.weights * (data.z == z)) for z in (1, 0)]
    assert pm.estimate_effect(match, "y").estimate == pytest.approx(means[0] - means[1])
    assert pm.estimate_effect(match, "y", bias_correction=model).estimate == pytest.approx(2)


def test_ratios_in_one_stratum_have_the_textbook_errors():
    data = pd.DataFrame(
        {"z": np.repeat([1, 0], 4000), "y": np.arange(8000) % 4000 < np.repeat([1200, 800], 4000)}
    )
    match = pm.Match.from_sets("z ~ 1", data, np.zeros(8000))
    expected = {
        "risk_ratio": (1.5, 1 / 1200 + 1 / 800 - 2 / 4000),
        "odds_ratio": (12 / 7, 1 / 1200 + 1 / 2800 + 1 / 800 + 1 / 3200),
    }
    for scale, (ratio, variance) in expected.items():
        found = pm.estimate_effect(match, "y", scale=scale)
        assert (found.estimate, found.standard_error**2) == pytest.approx(
            (ratio, variance), rel=1e-3
        )
        assert np.prod(found.confidence_interval()) == pytest.approx(ratio**2)


def test_coverage_with_heavy_reuse_and_uneven_noise():
    names = ["heteroskedastic", "adjusted", "population", "abadie_imbens", "wild"]
    covered, trials = dict.fromkeys(names, 0), 400
    for seed in range(trials):
        rng = np.random.default_rng(seed)
        x = rng.random(1000)
        z = rng.random(1000) < 0.5 + 0.4 * x
        data = pd.DataFrame({"x": x, "z": z, "y": x + z + (0.3 + 2 * x) * rng.normal(size=1000)})
        match = pm.nearest_match("z ~ x", data, distance=pm.Score("x"), replace=True, ratio=5)
        for name in names:
            low, high = pm.estimate_effect(match, "y", variance=name).confidence_interval()
            covered[name] += low <= 1 <= high
    assert pm.control_reuse(match).sets.mean() > 10
    least, most = stats.binom.interval(0.999, trials, 0.95)
    assert all(least <= count <= most for count in covered.values()), covered


def test_a_matrix_with_reuse_gets_the_equal_variance_error():
    data = confounded(200)
    gaps = np.abs(np.subtract.outer(*(data.x0[data.z == z].to_numpy() for z in (1, 0))))
    given, scored = (
        pm.nearest_match(F, data, distance=d, replace=True) for d in (gaps, pm.Score("x0"))
    )
    expected = pm.estimate_effect(scored, "y", variance="abadie_imbens", neighbours=0)
    with pytest.warns(pm.PymatchWarning, match="taken as even"):
        assert pm.estimate_effect(given, "y").standard_error == pytest.approx(
            expected.standard_error
        )


def test_a_constant_outcome_has_no_effect():
    found = pm.estimate_effect(pm.synthetic_match(F, confounded(200)), np.full(200, 0.1))
    assert (found.estimate, found.standard_error, found.pvalue) == (0, 0, 1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"variance": "pooled"}, "No matched set has two controls.*ratio=2"),
        ({"variance": "cluster"}, "disjoint"),
        ({"scale": "risk_ratio"}, "binary"),
        ({"variance": "wild", "neighbours": 2}, "Leave it out"),
        ({"bias_correction": 3}, "not known"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(pm.InputError, match=message):
        pm.estimate_effect(pm.nearest_match(F, confounded(200), replace=True), "y", **options)
