"""Delimited text, as people and their spreadsheets save and open it."""

import codecs
import csv
import io
import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from ._files import PathLike, atomic_output
from ._logging import logger

_FORMULA_STARTS = ("=", "+", "-", "@")

_DELIMITERS = ",;\t|"
# UTF-32 comes first, since its mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\x1a]")
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?", re.IGNORECASE)


@dataclass(frozen=True, kw_only=True)
class Sheet:
    """The cells of a table, trimmed."""

    header: list[str]  # the names of the columns, as written
    #: The rows under it that are not empty, by their number in a spreadsheet.
    rows: dict[int, list[str]]
    delimiter: str  # what separates the cells
    unclosed: set[int]  # the rows that open a quotation mark and do not close it


def read_sheet(path: Path, count_known: Callable[[list[str]], int]) -> Sheet:
    """Read a table whose header is the first row with the most known names."""
    text = _decode(path)
    splits = {delimiter: _split(text, delimiter) for delimiter in _DELIMITERS}
    candidates = [
        (count_known(cells), -number, delimiter)
        for delimiter, (rows, _) in splits.items()
        for number, cells in rows.items()
    ]
    if not candidates:
        raise ValueError(f"{path} is empty. It needs a header, and rows under it.")
    _, position, delimiter = max(candidates)
    rows, unclosed = splits[delimiter]
    header = rows[-position]
    if -position in unclosed:
        raise ValueError(
            f"A quotation mark is not closed in the header of {path}, row {-position}."
        )
    rows = {
        number: cells
        for number, cells in rows.items()
        if number > -position and cells != header and not cells[0].startswith("#")
    }
    return Sheet(header=header, rows=rows, delimiter=delimiter, unclosed=unclosed)


def is_number(text: str) -> bool:
    """Tell whether ``text`` is a number with a decimal point or comma, or none."""
    return bool(_NUMBER.fullmatch(text))


def parse_number(text: str, column: str, delimiter: str | None) -> float:
    """Return the number in a cell, unless its reading depends on the country.

    Without the table's ``delimiter``, a point or a comma always marks the decimals.
    """
    text = text.replace("\u2212", "-")
    if not is_number(text):
        raise ValueError(f"{column} is {text!r}, which is not a number such as 0.5.")
    # Semicolons separate the cells where the comma is the decimal mark.
    grouping = "." if delimiter == ";" else ","
    if delimiter and re.fullmatch(rf"[+-]?[1-9]\d{{0,2}}[{grouping}]\d{{3}}", text):
        whole, fraction = text.split(grouping)
        raise ValueError(
            f"{column} is {text!r}, which may mean {whole}{fraction} or "
            f"{float(f'{whole}.{fraction}'):g}. Write it with no thousands separator, "
            "or with more or fewer than three decimals."
        )
    return float(text.replace(",", "."))


def _decode(path: Path) -> str:
    content = path.read_bytes()
    if content.startswith(_WORKBOOKS):
        raise ValueError(f"{path} is a workbook. Save its sheet as CSV, and give that.")
    encodings = [name for mark, name in _MARKS.items() if content.startswith(mark)][:1]
    if not encodings and content[:200].count(0) > 1:
        little = content[1::2].count(0) > content[::2].count(0)
        encodings = ["utf-16-le" if little else "utf-16-be"]
    for encoding in encodings or ["utf-8", "cp1252"]:
        try:
            text = content.decode(encoding)
        except UnicodeDecodeError as error:
            if encoding == "utf-8" and not content.decode(errors="ignore").isascii():
                line = content.count(b"\n", 0, error.start) + 1
                raise ValueError(
                    f"{path} is partly UTF-8, but line {line} is not. Type that line's "
                    "special characters again, and save it as CSV in UTF-8."
                ) from None
            continue
        if "\0" not in text:
            if encoding == "cp1252":  # which no other code page can be told from
                logger.info(f"{path.name} is not UTF-8: reading it as Windows-1252")
            return _INVISIBLE.sub("", text)
    raise ValueError(
        f"{path} is not text in UTF-8, UTF-16 or Windows-1252. Save it as CSV in UTF-8."
    )


def _split(text: str, delimiter: str) -> tuple[dict[int, list[str]], set[int]]:
    """Return the rows that are not empty, and which of them leave a quote open."""
    lines = io.StringIO(text, newline=None).readlines()
    read = partial(csv.reader, delimiter=delimiter, skipinitialspace=True)
    rows, unclosed, start = {}, set(), 0
    for number in range(1, len(lines) + 1):
        if start == len(lines):
            break
        line = lines[start].rstrip("\n")[: csv.field_size_limit() - 1]
        cells, n_lines = next(read([line + "\n"])), 1
        if cells and cells[-1].endswith("\n"):  # the line ends inside quotes
            reader = read(map(lines.__getitem__, range(start, len(lines))), strict=True)
            try:
                whole = next(reader)
            except csv.Error:
                whole = []
            # A note may have several lines, but none that is a row of the table.
            if whole and all(c.count(delimiter) < 3 for c in whole if "\n" in c):
                cells, n_lines = whole, reader.line_num
            else:
                unclosed.add(number)
        start += n_lines
        if any(cells := [_trim(cell) for cell in cells]):
            rows[number] = cells
    return rows, unclosed


def _trim(cell: str) -> str:
    cell = unicodedata.normalize("NFC", cell).strip()
    # The two ways to keep a spreadsheet from turning 007 into 7
    if kept := re.fullmatch(r'="(.*)"|\'(\d+)', cell):
        return kept[kept.lastindex or 0]
    return cell


def write_csv(table: pd.DataFrame, fname: PathLike, *, overwrite: bool = False) -> None:
    """Write a table as CSV that is safe to open in a spreadsheet.

    Text that a spreadsheet would run as a formula gets a leading apostrophe, and a
    number with a sign does not. The file is UTF-8 with a byte order mark, without which
    Excel garbles other scripts, and is written completely or not at all. The index is
    left out.
    """
    safe = table.astype(object).map(_cell_text).rename(columns=_cell_text)
    with atomic_output(fname, overwrite) as temporary:
        # With this terminator, either character inside a name gets the name quoted.
        safe.to_csv(temporary, index=False, encoding="utf-8-sig", lineterminator="\r\n")


def _cell_text(value: Any) -> Any:
    is_formula = isinstance(value, str) and value.lstrip().startswith(_FORMULA_STARTS)
    return f"'{value}" if is_formula and not is_number(value) else value
