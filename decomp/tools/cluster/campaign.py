"""A study on a cluster: where each cell stands, and the jobs that would finish it.

The study's files say what has ended, and the queue what has not.
"""

import hashlib
import os
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from itertools import groupby
from pathlib import Path
from typing import Any

from decomp.tools.cluster.job_settings import JOB_NAME_PREFIX, JobSettings
from decomp.tools.cluster.request import REQUEST_FILE, Request, read_request
from decomp.tools.cluster.slurm import THIS_CLUSTER, NoSlurm, QueuedJob, Site
from decomp.tools.study.definition import read_study
from decomp.tools.study.forewarning import require_plug_ins, warn_of_unused_options
from decomp.tools.study.same_code import require_same_code
from decomp.tools.study.status import CellFiles, describe, make_folder
from instances.claims import claimed_in_turn
from instances.errors import InputError, warn

STATES = ("done", "running", "queued", "failed", "missing")

# By default SLURM refuses array indices past 1,000, so each thousand cells has arrays of its own.
ARRAY_SIZE = 1000


@dataclass(frozen=True)
class CellStatus:
    """`note` is why the cell failed or waits, and `log` the output of its jobs if there were any."""

    index: int
    name: str
    ranks: int | None
    state: str
    job: str | None
    note: str | None
    log: str | None


@dataclass(frozen=True)
class Submission:
    """`words` are the arguments of sbatch. `job` is None in a dry run."""

    what: str
    words: tuple[str, ...]
    job: str | None


@dataclass(frozen=True)
class _Survey:
    queue: list[QueuedJob]
    cells: list[CellStatus]


class Campaign:
    def __init__(self, study_file: Path, output: Path | None, request: Request, *, remembers: bool) -> None:
        """If it `remembers`, the request only changes the one with which the study was submitted."""
        self._study = read_study(study_file, output)
        self.name = self._study.name
        self.folder = self._study.folder.resolve()
        if remembers and (self.folder / REQUEST_FILE).exists():
            request = read_request(self.folder / REQUEST_FILE).changed(request)
        self._site = Site.found(request.site)
        self._request = replace(request, site=self._site.settings)
        self._study_file = study_file.absolute()
        name = JOB_NAME_PREFIX + hashlib.sha256(os.fsencode(self.folder)).hexdigest()[:10]
        # By the cell of task 0. The queue shows only the task, so the job's name must tell the rest.
        self._job_names = {0: name} | {
            first: f"{name}+{first}" for first in range(ARRAY_SIZE, len(self._study.cells), ARRAY_SIZE)
        }
        self._survey: _Survey | None = None

    @property
    def cells(self) -> list[CellStatus]:
        self._survey = self._survey or self._surveyed()
        return self._survey.cells

    @property
    def report(self) -> Path:
        return self.folder / "report" / "index.html"

    def submit(self, dry_run: bool) -> Iterator[Submission]:
        """Queue the failed and missing cells, and a report after them. Yields each job once it is queued."""
        scripts = self._site.script("study.sbatch"), self._site.script("report.sbatch")
        variables = self._site.variables()
        of_cells, of_report = (JobSettings(script, variables, self._request) for script in scripts)
        with ExitStack() as claim:
            if not dry_run:
                make_folder(self.folder / "logs")
                # Two submissions at once would both find a cell missing.
                claim.enter_context(claimed_in_turn(self.folder / REQUEST_FILE))
            self._survey = self._surveyed()
            self._forewarn(of_cells)
            yield from self._submit(self._survey.queue, of_cells, of_report, dry_run)

    def _forewarn(self, settings: JobSettings) -> None:
        arrays = self._arrays()
        for message in settings.overruled(fixes_ranks=any(ranks for ranks, _ in arrays)):
            warn(message)
        cells = [self._study.cells[index] for indices in arrays.values() for index in indices]
        warn_of_unused_options(self._study, cells)
        require_same_code(self._study, cells)
        try:
            require_plug_ins(self._study, cells)
        except InputError as error:
            warn(f"{error}. The jobs will fail unless site.sh puts it on their path")

    def _submit(
        self, queue: list[QueuedJob], of_cells: JobSettings, of_report: JobSettings, dry_run: bool
    ) -> Iterator[Submission]:
        logs, study = self.folder / "logs", (self._study_file, self.folder)
        arrays, limit = self._arrays(), of_cells.max_running
        tasks_in_queue = [job for job in queue if job.task is not None]
        # A job can depend only on jobs of its own cluster. So all follow the first, or the queued cells.
        followed = [job for job in tasks_in_queue if not arrays or (limit and of_cells.allows(job.cluster))]
        cluster = followed[0].cluster if followed else THIS_CLUSTER

        def queued(what: str, options: Sequence[str], *command: object) -> Submission:
            nonlocal cluster
            where = [f"--clusters={cluster}"] if cluster != THIS_CLUSTER else []
            words = (*options, *where, *map(str, command))
            if dry_run:
                return Submission(what, words, None)
            job, cluster = self._site.sbatch(words)
            in_use = {cluster, *(other.cluster for other in queue)} - {THIS_CLUSTER}
            replace(self._request, clusters=tuple(sorted(in_use))).write(self.folder)
            return Submission(what, words, job)

        # SLURM limits each array by itself. So arrays run together only while all their cells may.
        together = [job.job for job in followed if job.cluster == cluster]  # a job for each cell
        earlier: set[str] = set()
        for (ranks, first_cell), indices in arrays.items():
            if limit and len(together) + len(indices) > limit:
                earlier, together = earlier | set(together), []
            tasks = as_ranges([index - first_cell for index in indices])
            options = (
                *of_cells.words(ranks, logs, f"cell-{first_cell // ARRAY_SIZE}%3a.log", earlier),
                f"--job-name={self._job_names[first_cell]}",
                f"--array={tasks}%{limit}" if limit else f"--array={tasks}",
            )
            array = queued(f"cell(s) {as_ranges(indices)}", options, of_cells.script, *study, first_cell)
            together += [array.job or "JOB"] * len(indices)
            yield array
        awaited = {*earlier, *together, *(job.job for job in tasks_in_queue if job.cluster == cluster)}
        report_is_queued = any(job.task is None for job in queue)
        if arrays or not (report_is_queued or (self.report.exists() and not awaited)):
            options = (
                *of_report.words(1, logs, "report.log", awaited),
                f"--job-name={self._job_names[0]}",
                *(["--wait"] if of_report.waits else []),
            )
            yield queued("the report", options, of_report.script, *study)

    def _surveyed(self) -> _Survey:
        clusters: tuple[str, ...] = ()
        with suppress(InputError):  # there is none yet, or `submit` is about to replace a spoilt one
            clusters = read_request(self.folder / REQUEST_FILE).clusters
        try:
            queue = self._site.queue(list(self._job_names.values()), clusters)
        except NoSlurm:
            queue = []
        first_cells = {name: first for first, name in self._job_names.items()}
        jobs = {first_cells.get(job.name, 0) + job.task: job for job in queue if job.task is not None}
        # The files are read after the queue, so a cell that ends in between is not taken for missing.
        cells = [self._status(cell, jobs.get(cell["index"])) for cell in describe(self._study)["cells"]]
        return _Survey(queue, cells)

    def _arrays(self) -> dict[tuple[int | None, int], list[int]]:
        """The cells to run, by the ranks that they fix and the cell that would be task 0 of their array."""
        arrays = defaultdict(list)
        for cell in self.cells:
            if cell.state in ("failed", "missing"):
                arrays[cell.ranks, cell.index - cell.index % ARRAY_SIZE].append(cell.index)
        return arrays

    def _status(self, cell: dict[str, Any], job: QueuedJob | None) -> CellStatus:
        state, note, job_id = cell["state"], cell["error"], None
        if job is not None and state != "done":
            state, job_id = "queued" if job.is_pending else "running", f"{job.job}_{job.task}"
            note = None if job.reason == "None" else job.reason
        elif state != "done" and CellFiles(self.folder, self._study.cells[cell["index"]]).is_claimed():
            state = "running"
            note = "in a job that `microhub submit` did not queue for you"
        log = self.folder / "logs" / f"cell-{cell['index']:04}.log"
        found_log = str(log) if log.exists() else None
        return CellStatus(cell["index"], cell["name"], cell["ranks"], state, job_id, note, found_log)


def as_ranges(numbers: Sequence[int]) -> str:
    """Rising numbers as SLURM writes them: 0-2,5."""
    runs = [
        [number for _, number in run]
        for _, run in groupby(enumerate(numbers), key=lambda entry: entry[1] - entry[0])
    ]
    return ",".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
