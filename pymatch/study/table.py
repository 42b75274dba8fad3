"""Reads columns out of the user's table, in its row order."""

from collections.abc import Hashable, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pandas.api import types

from pymatch import _checks
from pymatch._arrays import Flags, Floats, Rows
from pymatch.errors import InputError, LimitError

Column: TypeAlias = str | ArrayLike
Names: TypeAlias = str | Sequence[str] | None

_COPIES_ON_WRITE = int(pd.__version__.split(".")[0]) >= 3
_TRUTH = {"1": 1, "true": 1, "yes": 1, "y": 1, "t": 1, "0": 0, "false": 0, "no": 0, "n": 0, "f": 0}
MOST_ROWS = 2**28


def to_frame(data: Any) -> pd.DataFrame:
    """A pandas copy of a table, safe from later changes to the original."""
    if isinstance(data, pd.DataFrame):
        frame = data.copy(deep=not _COPIES_ON_WRITE)
    else:
        import narwhals

        table = narwhals.from_native(data, eager_only=True, pass_through=True)
        if not isinstance(table, narwhals.DataFrame):
            raise InputError(
                f"data is a {type(data).__name__}, not a table. Give a pandas or polars DataFrame "
                "or an Arrow table; collect a lazy one first."
            )
        try:
            frame = table.to_pandas()
        except ImportError:  # polars converts through pyarrow, which is optional
            frame = pd.DataFrame({name: table[name].to_numpy() for name in table.columns})
    if len(frame) == 0:
        raise InputError("data has no rows. Give a table with treated and control units.")
    if len(frame) > MOST_ROWS:
        raise LimitError(f"data has {len(frame):,} rows, over {MOST_ROWS:,}. Split it by strata.")
    return frame


def column(frame: pd.DataFrame, source: Column, argument: str) -> "pd.Series[Any]":
    """A named column, a Series aligned by its labels, or an array taken in row order."""
    if isinstance(source, str):
        return _named(frame, source, argument)
    if isinstance(source, pd.Series):
        return _aligned(frame, source, argument)
    values = np.asarray(source)
    if values.shape not in ((len(frame),), (len(frame), 1)):
        raise InputError(
            f"{argument} has shape {values.shape}, but data has {len(frame):,} rows. "
            "Give a column name, or one value for each row."
        )
    return pd.Series(values.ravel(), index=frame.index, name=argument, copy=True)


def columns(frame: pd.DataFrame, names: Names, argument: str) -> list["pd.Series[Any]"]:
    """The columns of an option that takes a name or a list of names."""
    if names is None:
        return []
    listed = [names] if isinstance(names, str) else names
    if not isinstance(listed, list | tuple | pd.Index):
        raise InputError(f"{argument}={names!r} is not a column name. Give a name or a list.")
    return [_named(frame, name, argument) for name in listed]


def _named(frame: pd.DataFrame, name: Any, argument: str) -> "pd.Series[Any]":
    if not isinstance(name, Hashable) or name not in frame.columns:
        hint = _checks.suggestion(name, frame.columns)
        raise InputError(f"{argument} names the column {name!r}, which data lacks. {hint}")
    found = frame[name]
    if isinstance(found, pd.DataFrame):
        raise InputError(f"data has {found.shape[1]} columns named {name!r}. Rename all but one.")
    return found


def _aligned(frame: pd.DataFrame, series: "pd.Series[Any]", argument: str) -> "pd.Series[Any]":
    if not series.index.equals(frame.index):
        unique = series.index.is_unique and frame.index.is_unique
        if not unique or not frame.index.isin(series.index).all():
            raise InputError(
                f"{argument} is a Series whose labels cannot be aligned with the rows of data. "
                "Give it the same index, or pass .to_numpy() if it is already in row order."
            )
        series = series.reindex(frame.index)
    return series.rename(argument if series.name is None else str(series.name)).copy()


def is_numeric(series: "pd.Series[Any]") -> bool:
    if series.dtype == object:
        kinds = ("integer", "floating", "mixed-integer-float", "decimal", "boolean")
        return types.infer_dtype(series, skipna=True) in kinds
    return types.is_numeric_dtype(series) and not types.is_complex_dtype(series)


def numbers(series: "pd.Series[Any]", used: Flags | None = None) -> Floats:
    """A column as floats, NaN where missing. An infinity in a used row is an error."""
    if not is_numeric(series):
        parsed = pd.to_numeric(series.astype(object), errors="coerce")
        words = np.flatnonzero(parsed.isna() & series.notna())
        if len(words):
            raise not_a_number(series, int(words[0]))
        series = parsed
    values = np.ascontiguousarray(series.to_numpy(dtype=np.float64, na_value=np.nan))
    infinite = np.isinf(values)
    if infinite.any() and (used is None or (infinite := infinite & used).any()):
        raise InputError(
            f"{series.name!r} is infinite in {infinite.sum():,} of its rows, first at "
            f"{describe_row(series, int(infinite.argmax()))}. Correct or remove them."
        )
    return values


def not_a_number(series: "pd.Series[Any]", row: int) -> InputError:
    return InputError(
        f"{series.name!r} should hold numbers, but has {series.iloc[row]!r} at "
        f"{describe_row(series, row)}. Correct that cell or make it missing."
    )


def describe_row(series: "pd.Series[Any]", row: int) -> str:
    """A row by its label, under the name of the index if it has one."""
    return f"{series.index.name or 'row'} {_checks.listing([series.index[row]])}"


def truth_value(value: Any) -> int | None:
    """1 or 0 for the usual spellings of true and false, else None."""
    if isinstance(value, str):
        return _TRUTH.get(value.strip().casefold())
    return int(value) if value in (0, 1) else None


def numbers_or_truths(series: "pd.Series[Any]", used: Flags | None = None) -> Floats:
    """As `numbers`, but yes/no and true/false read as 1 and 0."""
    if not is_numeric(series):
        found, levels = pd.factorize(series)
        truths = [truth_value(level) for level in levels[:20]]
        if len(levels) <= 20 and None not in truths:
            return np.array([*truths, np.nan], dtype=np.float64)[found]
    return numbers(series, used)


def codes(group: Sequence["pd.Series[Any]"]) -> tuple[Rows, int]:
    """A number for each combination of values, missing ones included, and how many there are."""
    joint, size = np.zeros(len(group[0]), np.intp), 1
    for series in group:
        own, levels = pd.factorize(series, use_na_sentinel=False)
        if size == 1:
            joint, size = own, len(levels)
        else:
            joint, combinations = pd.factorize(joint * len(levels) + own)
            size = len(combinations)
    return joint.astype(np.int32), size
