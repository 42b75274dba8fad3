"""Reads a table from a file of any supported format."""

import bz2
import gzip
import lzma
from pathlib import Path
from typing import Any

import pandas as pd

from pymatch import _checks
from pymatch._extras import optional
from pymatch._files import FilePath
from pymatch.errors import FileError, InputError, PymatchError
from pymatch.io.delimited import read_delimited
from pymatch.io.grid import find_header, tidy

_SPREADSHEETS = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
_STATISTICAL = {
    ".dta": "dta",
    ".sav": "sav",
    ".zsav": "sav",
    ".sas7bdat": "sas7bdat",
    ".xpt": "xport",
}
_OTHERS = (".parquet", ".pq", ".feather", ".arrow", ".rds")
_COMPRESSED: dict[str, Any] = {".gz": gzip, ".bz2": bz2, ".xz": lzma}


def read_table(
    path: FilePath,
    *,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    header: int | None = None,
    sheet: str | None = None,
) -> pd.DataFrame:
    """Read CSV, TSV, Excel, Parquet, Feather, Stata, SPSS, SAS or RDS, by the file's extension.

    Each option is found from the file, and is needed only if an error asks for it.

    Args:
        path: The file. Text may be compressed as .gz, .bz2 or .xz.
        encoding: Of text, Stata, SPSS or SAS.
        separator: The character between the fields of text.
        decimal: `"."` or `","`, in text or the text cells of a spreadsheet.
        header: The line that holds the column names, counted from 1.
        sheet: The name of a workbook's sheet.
    """
    options = {"encoding": encoding, "separator": separator, "decimal": decimal, "header": header}
    return read_numbered(path, sheet=sheet, **options).reset_index(drop=True)


def read_numbered(path: FilePath, **options: Any) -> pd.DataFrame:
    """The table, indexed by each row's place in the file."""
    file = Path(path).expanduser()
    if not file.exists() or file.is_dir():
        raise FileError(f"There is no file {str(path)!r}. Check its name and folder.")
    suffix = file.suffix.lower()
    _check_options(suffix, options)
    encoding, decimal, header = (options.get(name) for name in ("encoding", "decimal", "header"))
    try:
        if suffix in _SPREADSHEETS:
            return _read_sheet(file, options.get("sheet"), decimal, header)
        if suffix in _STATISTICAL or suffix in _OTHERS:
            frame = _read_typed(file, suffix, encoding)
            return frame.set_axis(pd.RangeIndex(1, len(frame) + 1, name="row"))
        raw = file.read_bytes()
        raw = _COMPRESSED[suffix].decompress(raw) if suffix in _COMPRESSED else raw
    except PymatchError:
        raise
    except Exception as error:  # each library has errors of its own for a damaged file
        raise FileError(
            f"{file.name} cannot be read: {error}. Check that it is whole, and that its extension "
            "is that of its format."
        ) from error
    return read_delimited(raw, encoding, options.get("separator"), decimal, header)


def _check_options(suffix: str, options: dict[str, Any]) -> None:
    allowed = {"encoding", "separator", "decimal", "header"}
    if suffix in _SPREADSHEETS:
        allowed = {"decimal", "header", "sheet"}
    elif suffix in _STATISTICAL or suffix in _OTHERS:
        allowed = {"encoding"} if suffix in _STATISTICAL else set()
    given = {name: value for name, value in options.items() if value is not None}
    for name in given.keys() - allowed:
        raise InputError(f"{name}= has no meaning for a {suffix or 'text'} file. Leave it out.")
    _checks.choice("decimal", given.get("decimal", "."), (".", ","))
    _checks.whole("header", given.get("header", 1))
    separator = given.get("separator", ",")
    if separator in ("tab", "\\t"):
        options["separator"] = "\t"
    elif not isinstance(separator, str) or len(separator.encode()) != 1:
        raise InputError(f'separator={separator!r} is not one character. Give one, or "tab".')


def _read_sheet(
    file: Path, sheet: str | None, decimal: str | None, header: int | None
) -> pd.DataFrame:
    optional("python_calamine", "io", "Reading a spreadsheet")
    book = pd.read_excel(
        file, sheet_name=None, header=None, dtype=object, engine="calamine", na_filter=False
    )
    filled = {name: grid for name, grid in book.items() if grid.size}
    if sheet is None and len(filled) != 1:
        raise InputError(
            f"{file.name} has the sheets {_checks.listing(book)}. Name one with sheet=."
        )
    if sheet is not None and sheet not in filled:
        raise InputError(f"sheet={sheet!r} is empty or absent. {_checks.suggestion(sheet, filled)}")
    grid = next(iter(filled.values())) if sheet is None else filled[sheet]
    grid.index = pd.RangeIndex(1, len(grid) + 1, name="row")
    top = [[str(cell) for cell in row] for row in grid.head(300 + (header or 0)).to_numpy()]
    place = find_header(top, header)
    return tidy(grid.iloc[place + 1 :], top[place], decimal, forced=decimal is not None)


def _read_typed(file: Path, suffix: str, encoding: str | None) -> pd.DataFrame:
    if suffix in _STATISTICAL:
        library = optional("pyreadstat", "io", f"Reading {suffix}")
        frame, about = getattr(library, f"read_{_STATISTICAL[suffix]}")(
            str(file), encoding=encoding
        )
        for name, labels in about.variable_value_labels.items():
            # A fully labelled code is a category. A 0/1 code, or a partly labelled one, is not.
            present = set(frame[name].dropna())
            if present <= labels.keys() and not present <= {0, 1}:
                frame[name] = frame[name].map(labels).astype("category")
        return frame.replace("", None)
    if suffix == ".rds":
        frame = optional("rdata", "io", "Reading .rds").read_rds(file)
        if not isinstance(frame, pd.DataFrame):
            raise InputError(f"{file.name} holds no data frame. Save one with saveRDS().")
        return frame.rename(columns=str)
    optional("pyarrow", "io", f"Reading {suffix}")
    frame = pd.read_parquet(file) if suffix in (".parquet", ".pq") else pd.read_feather(file)
    return frame.reset_index(drop=not any(frame.index.names))
