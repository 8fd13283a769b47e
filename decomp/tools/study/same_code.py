"""All cells of a folder come from one source of microhub, unless the study says otherwise."""

import json
from collections.abc import Sequence
from itertools import islice
from pathlib import Path

from decomp.runtime.source_hash import SOURCE_KEY, source_hash
from decomp.tools.study.cell import Cell
from decomp.tools.study.definition import Study
from decomp.tools.study.status import CellFiles
from instances import storage
from instances.errors import InputError

# Each cell joins only its like, so a few speak for all. Else an array's jobs would each open every file.
SAMPLED_FILES = 10


def require_same_code(study: Study, cells: Sequence[Cell]) -> None:
    """Before these cells are run, or stored."""
    if study.mix_code or not cells:
        return
    files = [CellFiles(study.folder, cell) for cell in cells]
    finished = islice(files[0].run.parent.glob("*.h5"), SAMPLED_FILES if len(cells) == 1 else None)
    for path in (*finished, *(own.checkpoint for own in files)):
        if (source := _source_of(path)) not in (None, source_hash()):
            raise InputError(
                f"{path}: was made by other code of microhub (source {source}, and now {source_hash()}), "
                "so new cells would not be comparable. Give --output a new folder, or go back to that code, "
                f"or put mix_code = true at the top of {study.path}"
            )


def _source_of(path: Path) -> str | None:
    """None if there is no such file, or it is damaged: then it is in no comparison."""
    if not path.is_file():
        return None
    try:
        with storage.opened_hdf5(path) as file:
            record = storage.get_attributes(file)
        if "environment" in record:  # a checkpoint has none
            record = json.loads(record["environment"])["versions"]
    except (ValueError, KeyError):
        return None
    return str(record.get(SOURCE_KEY, "unknown"))
