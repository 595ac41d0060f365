"""Counts, lists of names and tables, as messages and notebooks give them."""

from collections.abc import Mapping, Sequence
from html import escape
from warnings import WarningMessage


def count(number: int, noun: str) -> str:
    """Return, for example, "1 link" or "2 links"."""
    plural = "es" if noun.endswith("ch") else "s"
    return f"{number} {noun}{'' if number == 1 else plural}"


def name_some(names: Sequence[str], limit: int = 5) -> str:
    """Return the first few of ``names``, for a message."""
    listed = ", ".join(repr(str(name)) for name in names[:limit])
    return f"{listed} and {len(names) - limit} more" if len(names) > limit else listed


def one_line(error: BaseException | str) -> str:
    """Return the message of an error or a warning, without line breaks."""
    return " ".join(str(error).split()) or type(error).__name__


def with_warnings(error: BaseException, caught: Sequence[WarningMessage]) -> str:
    """Return an error's message, and the warnings before it, which may explain it."""
    told = " ".join(dict.fromkeys(one_line(each.message) for each in caught))
    return one_line(error) + (f" Warnings before that: {told}" if told else "")


def html_table(rows: Mapping[str, object]) -> str:
    """Return a table with a heading and a value in each row, all escaped."""
    cells = "".join(
        f'<tr><th style="text-align: left">{escape(key)}</th>'
        f'<td style="text-align: left">{escape(str(value))}</td></tr>'
        for key, value in rows.items()
    )
    return f'<table class="table table-sm">{cells}</table>'
