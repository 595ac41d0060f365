"""Tables for notebooks and reports."""

from collections.abc import Mapping
from html import escape


def html_table(rows: Mapping[str, object]) -> str:
    """Return a table with a heading and a value in each row, all escaped."""
    cells = "".join(
        f'<tr><th style="text-align: left">{escape(key)}</th>'
        f'<td style="text-align: left">{escape(str(value))}</td></tr>'
        for key, value in rows.items()
    )
    return f'<table class="table table-sm">{cells}</table>'
