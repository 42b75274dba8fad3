import os
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster, WorkerPlugin

import pymatch as pm
from tests.support.problems import confounded

F = "z ~ x0 + x1"
pytestmark = pytest.mark.xdist_group("cluster")


@pytest.fixture(scope="module")
def client():
    settings = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(host="127.0.0.1", **settings) as cluster, Client(cluster) as connected:
        yield connected


@pytest.fixture(params=["threads", "dask"])
def executor(request):
    with ThreadPoolExecutor(2) as pool:
        yield pool if request.param == "threads" else request.getfixturevalue("client")


@pytest.fixture(scope="module")
def data():
    """With ties, and strata that hold one group only."""
    study = confounded(3000).round({"p": 2, "x0": 1, "x1": 1})
    site = np.where(study.index < 40, 100 + study.z, study.index % 9)
    return study.assign(site=site).rename(index=lambda k: 3 * k)


@pytest.mark.parametrize(
    ("design", "options"),
    [
        (pm.pair_match, {"caliper": 0.1}),
        (pm.pair_match, {"distance": "mahalanobis", "pairs": 300}),
        (pm.full_match, {"distance": "mahalanobis"}),
        (pm.nearest_match, {"ratio": 2}),
        (pm.synthetic_match, {}),
    ],
)
def test_strata_on_an_executor(design, options, data, executor):
    here, there = (design(F, data, exact="site", executor=e, **options) for e in (None, executor))
    pd.testing.assert_frame_equal(here.edges, there.edges, check_exact=True)
    assert repr(here) == repr(there)


def test_draws_on_an_executor(data, executor):
    match = pm.pair_match(F, data)
    here, there = (pm.randomization_test(match, "y", rng=1, executor=e) for e in (None, executor))
    assert (here.null_distribution == there.null_distribution).all()
    assert here.confidence_interval() == there.confidence_interval()


def test_replicates_on_an_executor(executor):
    def analyse(study, seed):
        return pm.randomization_test(
            pm.pair_match("treat ~ x1", study), "outcome", rng=seed, draws=99
        )

    generate = partial(pm.simulate.match_adaptive_study, 100)
    here, there = (
        pm.simulate.run(generate, analyse, replicates=20, executor=e) for e in (None, executor)
    )
    pd.testing.assert_frame_equal(here, there, check_exact=True)


@pytest.mark.parametrize(
    ("design", "options"),
    [
        (pm.pair_match, {"propensity": "p", "caliper": 0.1}),
        (pm.pair_match, {"propensity": "p", "distance": "logit", "ratio": 2, "caliper": 1}),
        (pm.full_match, {"distance": pm.Score("x0"), "estimand": "ATE", "rng": 4}),
    ],
)
def test_a_dask_frame_gives_the_same_match(design, options, data, client):
    here = design(F, data, exact="site", **options)
    there = design(F, dd.from_pandas(data, 13), exact="site", executor=client, **options)
    assert isinstance(there.edges, dd.DataFrame)
    assert (there.total_distance, there.matched_units) == (
        here.total_distance,
        (here.weights > 0).sum(),
    )
    ours, theirs = (
        e.sort_values("control_row", kind="stable", ignore_index=True)
        for e in (here.edges, there.edges.compute())
    )
    pd.testing.assert_frame_equal(ours, theirs, check_exact=True)
    rows = there.matched_data().compute().sort_index()
    pd.testing.assert_frame_equal(
        rows, here.matched_data().astype({"set": np.int64}), check_exact=True
    )
    assert repr(there.compute()) == repr(here)


def test_a_dask_frame_needs_strata_and_a_score(data):
    with pytest.raises(pm.InputError, match="propensity="):
        pm.pair_match(F, dd.from_pandas(data, 2), exact="site")


def test_a_worker_may_die(data, client, tmp_path):
    class Dies(WorkerPlugin):
        """The first worker to finish a task exits, taking that result with it."""

        def transition(self, key, start, finish, **_):
            if finish == "memory" and not os.path.exists(marker):
                os.close(os.open(marker, os.O_CREAT))
                os._exit(1)

    marker, match = str(tmp_path / "died"), pm.pair_match(F, data, exact="site")
    client.register_plugin(Dies(), name="dies")
    try:
        there = pm.pair_match(F, data, exact="site", executor=client)
        assert os.path.exists(marker)
        pd.testing.assert_frame_equal(there.edges, match.edges, check_exact=True)
    finally:
        client.wait_for_workers(2)
        client.unregister_worker_plugin("dies")
