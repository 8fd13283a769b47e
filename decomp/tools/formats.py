"""Users' text in the files that we write: one function for each format, after which it is only text."""

import csv
import io
import re
from collections.abc import Iterable
from typing import Any

from instances.names import is_formula, plain, visible

_LATEX = str.maketrans(
    {character: f"\\{character}" for character in "&%$#_{}"}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "`": r"\textasciigrave{}",
        # The default font has no straight quote, and babel's German takes one for a command.
        '"': r"\texttt{\char34}",
        # At the start of a row, these would be read as options of the line break before.
        "[": "{[}",
        "*": "{*}",
        "±": r"$\pm$",
    }
)
_LATEX_LIGATURE = re.compile(r"([-',])(?=\1)")


def csv_text(rows: Iterable[Iterable[object]], *, quote_all_text: bool = False) -> str:
    text = io.StringIO(newline="")
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC if quote_all_text else csv.QUOTE_MINIMAL)
    writer.writerows(map(_csv_cell, row) for row in rows)
    return text.getvalue()


def _csv_cell(cell: object) -> object:
    """Put an apostrophe before whatever a spreadsheet would run as a formula.

    Where Excel splits at semicolons it ignores the quotes, so a cell may also begin inside a name.
    """
    if not isinstance(cell, str):
        return cell
    return ";".join(f"'{part}" if is_formula(part) else part for part in plain(cell).split(";"))


def latex_text(text: str) -> str:
    return _LATEX_LIGATURE.sub(r"\1{}", plain(text).translate(_LATEX))


def html_page(template: str, **values: Any) -> str:
    import jinja2  # only here, as every solve prints a timetable and should start quickly

    page = jinja2.Template(template, autoescape=True, trim_blocks=True, lstrip_blocks=True)
    return visible(page.render(**values))
