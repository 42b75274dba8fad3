"""Several matches side by side."""

from collections.abc import Mapping

import pandas as pd

from pymatch import _checks
from pymatch.errors import InputError
from pymatch.match.result import Match, require_match


def compare_matches(matches: Mapping[str, Match], *, statistic: str = "smd") -> pd.DataFrame:
    """A column of balance for each named match of one study, after the column `before`.

    `statistic` is `"smd"`, `"variance_ratio"` or `"ks"`. All columns use the first match's
    denominator. The last rows hold the matched and effective sizes of each group.
    """
    _checks.choice("statistic", statistic, ("smd", "variance_ratio", "ks"))
    if not isinstance(matches, Mapping) or not matches or "before" in matches:
        raise InputError('Give a dict of matches by name, such as {"pairs": a, "full": b}.')
    first = next(iter(matches.values()))
    columns, denominator = {}, None
    for name, match in matches.items():
        require_match(match, "compare_matches")
        if not match.treatment.equals(first.treatment):
            raise InputError(f"The match {name!r} is of other rows than the first. Use one table.")
        balance = match.balance(denominator=denominator)
        denominator, sizes = balance.denominator, balance.sizes
        for label, when, kinds in (
            ("before", "before", ["all"] * 2),
            (name, "after", sizes.index[1:]),
        ):
            counts = {
                f"{kind} {group}": sizes.loc[row, group]
                for kind, row in zip(("units:", "effective:"), kinds, strict=True)
                for group in sizes.columns
            }
            column = pd.concat([balance.table[f"{statistic}_{when}"], pd.Series(counts)])
            columns[label] = column.combine_first(columns[label]) if label in columns else column
    table = pd.DataFrame(columns).reindex(
        dict.fromkeys(n for c in list(columns.values())[1:] for n in c.index)
    )
    return pd.concat([table.drop(list(counts)), table.loc[list(counts)]]).rename_axis("covariate")
