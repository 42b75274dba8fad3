import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pymatch as pm


def normal_sample(rng):
    return pd.DataFrame({"y": np.random.default_rng(rng).normal(0.1, 1, 100)})


def test_the_runner_recovers_known_operating_characteristics():
    def analyse(data, seed):
        return {
            "z": pm.Estimate(data.y.mean(), 0.1, "", "", ""),
            "aside": None if seed % 2 else 0.5,
        }

    table = pm.simulate.run(normal_sample, analyse, replicates=2000)
    power = stats.norm.sf(0.96) + stats.norm.sf(2.96)
    expected = {
        "rejection_rate": power,
        "bias": 0.1,
        "coverage": 1 - power,
        "sd": 0.1,
        "rmse": 0.02**0.5,
    }
    for name, value in expected.items():
        assert table.loc["z", name] == pytest.approx(value, abs=4 * table.loc["z", f"{name}_error"])
    assert table.bias_error["z"] == pytest.approx(0.1 / np.sqrt(2000), rel=0.1)
    assert table.length["z"] == pytest.approx(0.392, abs=1e-3)
    assert 900 < table.replicates["aside"] < 1100


def test_a_failing_replicate_is_named_not_dropped():
    with pytest.raises(pm.InputError, match=r"generate\(rng=\d+\)"):
        pm.simulate.run(normal_sample, lambda data, seed: pm.pair_match("z ~ y", data))


@pytest.mark.parametrize(
    "name", ["demo", "match_adaptive", "covariate_adaptive", "ippw", "otsu_rai"]
)
def test_treatment_follows_the_true_propensity(name):
    data = getattr(pm.simulate, f"{name}_study")(40_000, rng=1)
    bins = data.groupby(pd.qcut(data.true_propensity, 4), observed=True)
    np.testing.assert_allclose(bins.treat.mean(), bins.true_propensity.mean(), atol=0.02)
