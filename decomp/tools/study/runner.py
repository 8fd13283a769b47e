"""Running the cells of a study that are not done."""

import time
import traceback

from decomp.parallel.signals import stop_signals
from decomp.parallel.team import Team
from decomp.tools.study.definition import Study
from decomp.tools.study.launching import first_ranks, launch
from decomp.tools.study.measuring import measure
from decomp.tools.study.progress import Progress, say
from decomp.tools.study.status import CellFiles
from instances.errors import InputError, require_whole
from models.clock import Clock

# Exit statuses. 75 is EX_TEMPFAIL: try again.
DONE, FAILED, INTERRUPTED = 0, 1, 75


def run_study(study: Study, team: Team, only: int | None = None) -> int:
    """Run all cells, or the one of index `only`, and return the exit status. A collective call."""
    if only is not None:
        require_whole("--cell", only, 0, len(study.cells) - 1)
    indices = range(len(study.cells)) if only is None else [only]
    files = {index: CellFiles(study.folder, study.cells[index]) for index in indices}
    waiting = team.on_root(lambda: [index for index in indices if files[index].state().state != "done"])
    progress, status = Progress([study.cells[index] for index in waiting], len(indices)), DONE
    if team.is_root and len(waiting) < len(indices):
        say(f"skipping {len(indices) - len(waiting)} finished cell(s) in {study.folder}")
    with stop_signals() as signals:
        for index in waiting:
            if any(team.allgather(signals.interrupted)):
                return INTERRUPTED
            start, cell_files = time.perf_counter(), files[index]
            team.on_root(cell_files.prepare)
            if only is None and team.size == 1 and (cell_files.cell.ranks or 1) > 1:
                _run_elsewhere(study, index, signals)
            else:
                _run_here(cell_files, team)
            state, error = team.broadcast(_outcome(cell_files) if team.is_root else None)
            if state == "missing":
                return INTERRUPTED
            if team.is_root:
                progress.ended(cell_files.cell, time.perf_counter() - start, error)
            status = FAILED if state == "failed" else status
    return status


def _outcome(files: CellFiles) -> tuple[str, str | None]:
    found = files.state()
    return found.state, found.error


def _run_here(files: CellFiles, team: Team) -> None:
    try:
        with first_ranks(team, files.cell.ranks) as members:
            if members is not None:
                with members.together():
                    measure(files, members)
    except KeyboardInterrupt:
        pass
    except Exception as error:  # whatever goes wrong in one cell, the others go on
        if team.is_root and isinstance(error, InputError):
            files.record_failure(str(error))
        elif team.is_root:
            files.record_failure(f"{type(error).__name__}: {error}", traceback.format_exc())


def _run_elsewhere(study: Study, index: int, signals: Clock) -> None:
    files = CellFiles(study.folder, study.cells[index])
    try:
        ending = launch(study, index, signals)
    except InputError as error:
        ending = str(error)
    if files.state().state == "missing" and not signals.interrupted:
        files.record_failure(ending)
