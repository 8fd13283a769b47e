"""SLURM's commands, run with the site's settings. No name or path ever becomes part of a shell's code."""

import os
import subprocess
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from decomp.parallel.launcher import fresh_environment
from instances.errors import InputError

ANSWER_SECONDS = 120
SHIPPED_JOBS = Path(__file__).with_name("jobs")  # a link to cluster_jobs/, which brings that into the wheel

_WITH_SITE = '[[ -f $1 ]] && { source "$1" >&2 || exit; }; exec "${@:2}"'
_NOT_FOUND = 127
_ENDED = (
    "BOOT_FAIL",
    "CANCELLED",
    "COMPLETED",
    "DEADLINE",
    "FAILED",
    "NODE_FAIL",
    "OUT_OF_MEMORY",
    "PREEMPTED",
    "REVOKED",
    "TIMEOUT",
)
_WAITING = ("PENDING", "REQUEUE", "RESV_DEL_HOLD", "SPECIAL_EXIT")
# What describes the job from which a command is run. sbatch would hand it on to the new one.
_OF_THIS_JOB = ("SLURM_MEM_PER", "SLURM_NTASKS", "SLURM_NPROCS", "SLURM_CPU", "SLURM_ARRAY")


class NoSlurm(InputError):
    """SLURM's commands are not installed here."""


@dataclass(frozen=True)
class QueuedJob:
    """`job` is the id that all tasks of an array share; `task` is None outside an array."""

    job: str
    task: int | None
    is_pending: bool
    reason: str
    comment: str


@dataclass(frozen=True)
class Site:
    """A settings file, with the batch scripts beside it."""

    settings: Path

    @classmethod
    def found(cls, settings: Path | None) -> "Site":
        """The one named, or else that in this folder, that which this shell has read, or the shipped one."""
        folders = ("cluster_jobs", os.environ.get("MICROHUB_JOBS"), SHIPPED_JOBS)
        files = [Path(folder, "site.sh") for folder in folders if folder]
        return cls(settings or next(filter(Path.is_file, files), files[0]))

    def script(self, name: str) -> Path:
        script = self.settings.absolute().with_name(name)
        for path in (self.settings, script):
            if not path.is_file():
                raise InputError(
                    f"{path}: no such file; `microhub cluster-jobs` writes the batch scripts, "
                    "and --site names the site.sh among them"
                )
        return script

    def sbatch(self, words: Sequence[str]) -> str:
        """Queue a job and return its id."""
        answer = self._call("sbatch", "--parsable", *words)
        return answer.strip().rpartition("\n")[2].partition(";")[0]

    def queue(self, job_name: str) -> list[QueuedJob]:
        """This user's jobs of that name that have not ended."""
        filters = (f"--user={os.getuid()}", f"--name={job_name}", "--states=all")
        answer = self._call("squeue", "--noheader", "--all", "--array", *filters, "--format=%F|%K|%T|%r|%k")
        rows = [line.split("|", 4) for line in answer.splitlines() if line.count("|") >= 4]
        return [
            QueuedJob(
                job,
                int(task) if task.isdigit() else None,
                state.startswith(_WAITING),
                "held after SPECIAL_EXIT; scontrol release starts it again"
                if state == "SPECIAL_EXIT"
                else reason,
                comment,
            )
            for job, task, state, reason, comment in rows
            if state not in _ENDED
        ]

    def _call(self, program: str, *words: str) -> str:
        try:
            done = subprocess.run(
                ["bash", "-c", _WITH_SITE, "microhub", self.settings.absolute(), program, *words],
                stdin=subprocess.DEVNULL,
                capture_output=True,
                text=True,
                errors="replace",
                timeout=ANSWER_SECONDS,
                env={
                    name: value
                    for name, value in fresh_environment().items()
                    if not name.startswith(_OF_THIS_JOB)
                },
            )
        except subprocess.TimeoutExpired:
            raise InputError(f"{program}: no answer in {ANSWER_SECONDS} s; is SLURM up?") from None
        except FileNotFoundError:
            raise NoSlurm("bash: not found, and the batch scripts need it") from None
        if done.returncode == _NOT_FOUND and f"exec: {program}:" in done.stderr:
            raise NoSlurm(f"{program}: not found; use a cluster's login node, or run `microhub study` here")
        if done.returncode:
            raise InputError(f"{program}, with the settings in {self.settings}: {done.stderr.strip()}")
        return done.stdout
