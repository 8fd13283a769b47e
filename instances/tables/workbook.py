"""A program that turns the workbook on its standard input into CSV, with each sheet's name between two form
feeds before its rows.

A workbook is held whole while it is read, and a tiny one can fill any memory with repeated or far-off cells.
So this runs as a process of its own, which may use only as many bytes as its argument says.
"""

import csv
import io
import re
import resource
import sys
from contextlib import suppress
from datetime import date, datetime, timedelta

_ISO_DURATION = re.compile(r"PT(\d+)H(\d\d)M(\d\d)(?:\.\d+)?S")
UNREADABLE = 3  # the exit status


def cell_text(cell: object) -> str:
    if isinstance(cell, str):
        # Of an .ods file, calamine leaves a time from 24:00 on as it is stored.
        found = cell.startswith("PT") and _ISO_DURATION.fullmatch(cell)
        return ":".join(found.groups()) if found else " ".join(cell.splitlines())
    if isinstance(cell, float):
        # A fourth decimal keeps 1.234 from looking like a number above a thousand.
        text = repr(cell).removesuffix(".0")
        return f"{text}0" if text[-4:-3] == "." else text
    if isinstance(cell, date) and not isinstance(cell, datetime):
        return f"{cell} 00:00"
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return str(cell)


def main(most_bytes: int) -> None:
    import python_calamine

    with suppress(ValueError, OSError):  # the limit is lower already
        resource.setrlimit(resource.RLIMIT_AS, (most_bytes, most_bytes))
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    with open(sys.stdout.fileno(), "w", encoding="utf-8", newline="", closefd=False) as output:
        try:
            book = python_calamine.CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read()))
            for name in book.sheet_names:
                sheet = book.get_sheet_by_name(name)
                output.write(f"\f{cell_text(name)}\f")
                if sheet.start is not None:
                    margin = [""] * sheet.start[1]  # calamine leaves out the empty columns on the left
                    csv.writer(output).writerows([*margin, *map(cell_text, row)] for row in sheet.iter_rows())
        except (python_calamine.CalamineError, OSError) as error:
            print(f"{error}"[:200], file=sys.stderr)
            sys.exit(UNREADABLE)


if __name__ == "__main__":
    main(int(sys.argv[1]))
