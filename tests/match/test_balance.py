import numpy as np
import pytest
from scipy import stats

import pymatch as pm
from tests.support.problems import confounded


@pytest.mark.parametrize("denominator", ["treated", "control", "pooled"])
def test_the_table_follows_its_definitions(denominator):
    data = confounded(200)
    match = pm.pair_match("z ~ x0 + x1", data)
    balance = match.balance(denominator=denominator, interactions=True)
    assert list(balance.table.index) == ["x0", "x1", "x0^2", "x0 * x1", "x1^2"]
    x, row = data.x0 * data.x1, balance.table.loc["x0 * x1"]
    variances = x.groupby(data.z).var()
    spread = np.sqrt(
        {"treated": variances[1], "control": variances[0]}.get(denominator, variances.mean())
    )
    treated, control = (x[match.edges[end]].to_numpy() for end in ("treated", "control"))
    assert row.smd_after == pytest.approx((treated - control).mean() / spread)
    assert row.set_gap == pytest.approx(np.abs(treated - control).mean() / spread)
    assert row.variance_ratio_after == pytest.approx(treated.var() / control.var())
    assert row.ks_after == pytest.approx(stats.ks_2samp(treated, control).statistic)
    assert denominator in repr(balance)


def test_table_one_and_the_notebook_form():
    data = confounded(200).assign(**{"<b>": lambda d: d.x1 > 0})
    balance, treated = pm.pair_match("z ~ x0 + `<b>`", data).balance(), data[data.z == 1]
    expected = [
        str(len(treated)),
        f"{treated.x0.mean():.2f} ({treated.x0.std():.2f})",
        f"{treated['<b>'].mean():.1%}",
    ]
    assert list(balance.table_one()["Treated before"]) == expected
    assert "&lt;b&gt;" in balance._repr_html_()


def test_the_users_columns_are_never_overwritten():
    data = confounded(50).assign(weights=7, set=8, distance=9)
    with pytest.warns(pm.PymatchWarning, match="match_"):
        rows = pm.pair_match("z ~ x0", data).matched_data()
    assert set(rows[["weights", "set", "distance", "match_weights"]].itertuples(index=False)) == {
        (7, 8, 9, 1)
    }
