"""The files in a study's folder, and what they say of each cell."""

import json
import shutil
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from decomp.runtime.run_file import RunFile, read_run
from decomp.tools.study.cell import DAILY, Cell
from decomp.tools.study.daily_file import DailyFile, read_daily
from decomp.tools.study.definition import Study, read_study
from instances import claims, storage
from instances.errors import InputError, located
from instances.storage import PathLike

FAILURE_FORMAT, FAILURE_VERSION = "microhub-failure", 1


@dataclass(frozen=True)
class CellState:
    """`state` is "done", with the `run`; "failed", with the `error`; or "missing"."""

    state: str
    error: str | None = None
    run: RunFile | DailyFile | None = None


@dataclass(frozen=True)
class CellFiles:
    folder: Path
    cell: Cell

    @property
    def run(self) -> Path:
        return self.folder / "cells" / f"{self.cell.key}.h5"

    @property
    def checkpoint(self) -> Path:
        """Other source of a plug-in starts afresh."""
        sources = self.cell.plug_in_sources
        version = f"-{zlib.crc32(json.dumps(sources).encode()):08x}" if sources else ""
        return self.folder / "checkpoints" / f"{self.cell.key}{version}.h5"

    @property
    def failure(self) -> Path:
        return self.folder / "failures" / f"{self.cell.key}.json"

    @contextmanager
    def claimed(self) -> Iterator[None]:
        """Keep other jobs off this cell, or raise InUse if one is running it."""
        make_folder(self.run.parent)
        with claims.claimed(self.run):
            yield

    def is_claimed(self) -> bool:
        """Whether another process is running this cell."""
        try:
            claims.require_unclaimed(self.run)
        except claims.InUse:
            return True
        return False

    def is_done(self) -> bool:
        return self.state().state == "done"

    def prepare(self) -> None:
        """For a cell that is not done: make the folders, and clear what a failure left."""
        for path in (self.run, self.checkpoint, self.failure):
            make_folder(path.parent)
            storage.require_writable(path)
        # The file may still be of use: it may be of a later release, or of a plug-in's earlier source.
        with suppress(FileNotFoundError):
            shutil.move(self.run, self.failure.with_suffix(".h5"))
        self.failure.unlink(missing_ok=True)

    def record_failure(self, error: str, details: str = "") -> None:
        header = {"format": FAILURE_FORMAT, "version": FAILURE_VERSION}
        record = header | {"cell": self.cell.name, "error": error, "details": details}
        storage.write_bytes(self.failure, f"{json.dumps(record, indent=1)}\n".encode())

    def state(self) -> CellState:
        """A finished cell is done, whatever became of another attempt at it. A file that cannot be read
        counts as a failure, so its cell is run again."""
        try:
            if self.run.is_file():
                read = read_daily if self.cell.method == DAILY else read_run
                run: RunFile | DailyFile = read(self.run)
                is_current = self.cell.has_sources(run.notes.get("plug_in_sources", {}))
                if run.notes.get("cell") == self.cell.definition and is_current:
                    return CellState("done", run=run)
            if self.failure.is_file():
                return CellState("failed", read_failure(self.failure))
        except InputError as error:
            return CellState("failed", str(error))
        return CellState("missing")


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot make this folder: {error.strerror}") from None


def read_failure(path: PathLike) -> str:
    record = storage.read_json(path)
    with located(path):
        storage.require_format(record, FAILURE_FORMAT, FAILURE_VERSION)
    return str(record.get("error"))


def describe(study: Study) -> dict[str, Any]:
    states = (CellFiles(study.folder, cell).state() for cell in study.cells)
    cells = [
        {"index": index, "name": cell.name, "ranks": cell.ranks, "state": found.state, "error": found.error}
        for index, (cell, found) in enumerate(zip(study.cells, states, strict=True))
    ]
    return {"name": study.name, "folder": str(study.folder), "cells": cells}


def list_cells(study_file: PathLike, output: PathLike | None = None) -> dict[str, Any]:
    """What `microhub study --list --json` prints: the study's `name`, its `folder` and its `cells`."""
    return describe(read_study(study_file, output))
