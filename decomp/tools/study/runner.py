"""Running the cells of a study that are not done."""

import time
import traceback
from collections import deque
from contextlib import ExitStack

from decomp.parallel.signals import stop_signals
from decomp.parallel.team import Team
from decomp.tools.study.definition import Study
from decomp.tools.study.forewarning import require_plug_ins, warn_of_unused_options
from decomp.tools.study.launching import first_ranks, launch
from decomp.tools.study.measuring import measure
from decomp.tools.study.progress import Progress
from decomp.tools.study.same_code import require_same_code
from decomp.tools.study.status import CellFiles
from decomp.tools.terminal import say
from instances.claims import InUse
from instances.errors import InputError, require_whole
from models.clock import Clock

# Exit statuses. 75 is EX_TEMPFAIL: try again.
DONE, FAILED, INTERRUPTED = 0, 1, 75

Outcome = tuple[str, str | None]  # a cell's state, and its error


def run_study(study: Study, team: Team, only: int | None = None) -> int:
    """Run all cells, or the one of index `only`, and return the exit status. A collective call.

    Jobs on one folder share out its cells: each passes over those that another is running, and returns to
    them at the end. If any is still running then, that is an InUse error.
    """
    if only is not None:
        require_whole("--cell", only, 0, len(study.cells) - 1)
    indices = range(len(study.cells)) if only is None else [only]
    files = {index: CellFiles(study.folder, study.cells[index]) for index in indices}
    waiting = deque(team.on_root(lambda: [index for index in indices if not files[index].is_done()]))
    to_run = [study.cells[index] for index in waiting]
    team.on_root(lambda: require_plug_ins(study, to_run))
    team.on_root(lambda: require_same_code(study, to_run))
    if team.is_root:
        warn_of_unused_options(study, to_run)
    progress = Progress(to_run, len(indices))
    if team.is_root and len(waiting) < len(indices):
        say(f"skipping {len(indices) - len(waiting)} finished cell(s) in {study.folder}")
    status = DONE
    busy_in_a_row = 0
    with stop_signals() as signals:
        while len(waiting) > busy_in_a_row:
            if any(team.allgather(signals.interrupted)):
                return INTERRUPTED
            index = waiting.popleft()
            cell = study.cells[index]
            start = time.perf_counter()
            try:
                if only is None and team.size == 1 and (cell.ranks or 1) > 1:
                    state, error = _run_elsewhere(study, index, signals)
                else:
                    state, error = _run_here(study, files[index], team)
            except InUse:
                waiting.append(index)
                busy_in_a_row += 1
                continue
            busy_in_a_row = 0
            if state == "missing":
                return INTERRUPTED
            if team.is_root:
                progress.ended(cell, time.perf_counter() - start, error)
            status = FAILED if state == "failed" else status
    if waiting:
        cells = ", ".join(map(str, sorted(waiting)))
        raise InUse(f"{study.folder}: cell(s) {cells}: in use by another job, which will finish them")
    return status


def _outcome(files: CellFiles) -> Outcome:
    found = files.state()
    return found.state, found.error


def _run_here(study: Study, files: CellFiles, team: Team) -> Outcome:
    with ExitStack() as claim:
        team.on_root(lambda: claim.enter_context(files.claimed()))
        if not team.on_root(files.is_done):
            team.on_root(files.prepare)
            _measure_or_record_failure(study, files, team)
        return team.on_root(lambda: _outcome(files))


def _measure_or_record_failure(study: Study, files: CellFiles, team: Team) -> None:
    try:
        with first_ranks(team, files.cell.ranks) as members:
            if members is not None:
                with members.together():
                    measure(study, files, members)
    except KeyboardInterrupt:
        pass
    except Exception as error:  # whatever goes wrong in one cell, the others go on
        if team.is_root and isinstance(error, InputError):
            files.record_failure(str(error))
        elif team.is_root:
            files.record_failure(f"{type(error).__name__}: {error}", traceback.format_exc())


def _run_elsewhere(study: Study, index: int, signals: Clock) -> Outcome:
    """The launched ranks claim the cell for themselves, so this process holds it only before and after."""
    files = CellFiles(study.folder, study.cells[index])
    with files.claimed():
        if files.is_done():
            return _outcome(files)
        files.prepare()
    try:
        ending = launch(study, index, signals)
    except InputError as error:
        ending = str(error)
    with files.claimed():
        if files.state().state == "missing" and not signals.interrupted:
            files.record_failure(ending)
        return _outcome(files)
