"""What a study says once, before any cell runs."""

from collections.abc import Iterable

from decomp.runtime.plug_in_code import require_found
from decomp.tools.study.cell import Cell
from decomp.tools.study.definition import Study
from instances.errors import located, warn


def warn_of_unused_options(study: Study, cells: Iterable[Cell]) -> None:
    for notice in dict.fromkeys(notice for cell in cells for notice in cell.unused_options):
        warn(f"{study.path}: {notice}")


def require_plug_ins(study: Study, cells: Iterable[Cell]) -> None:
    """Looks for their modules, and imports none."""
    with located(study.path):
        for reference in dict.fromkeys(own for cell in cells for own in cell.options_in_effect.plug_ins):
            require_found(reference, [study.path.parent])
