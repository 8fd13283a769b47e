"""SLURM's commands, run with the site's settings. No name or path ever becomes part of a shell's code."""

import os
import subprocess
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from instances.errors import InputError

ANSWER_SECONDS = 120

_WITH_SITE = '[[ -f $1 ]] && { source "$1" >&2 || exit; }; exec "${@:2}"'
_NOT_FOUND = 127
_UNENDED = "PENDING,CONFIGURING,RUNNING,SUSPENDED,STOPPED,COMPLETING"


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

    def script(self, name: str) -> Path:
        script = self.settings.absolute().with_name(name)
        for path in (self.settings, script):
            if not path.is_file():
                raise InputError(
                    f"{path}: no such file; run this in the microhub checkout, "
                    "or let --site name the site.sh in your copy of cluster_jobs/"
                )
        return script

    def sbatch(self, words: Sequence[str]) -> str:
        """Queue a job and return its id."""
        answer = self._call("sbatch", "--parsable", *words)
        return answer.strip().rpartition("\n")[2].partition(";")[0]

    def queue(self, job_name: str) -> list[QueuedJob]:
        """This user's jobs of that name that have not ended."""
        filters = (f"--user={os.getuid()}", f"--name={job_name}", f"--states={_UNENDED}")
        answer = self._call("squeue", "--noheader", "--all", "--array", *filters, "--format=%F|%K|%T|%r|%k")
        rows = [line.split("|", 4) for line in answer.splitlines() if line.count("|") >= 4]
        return [
            QueuedJob(job, int(task) if task.isdigit() else None, state == "PENDING", reason, comment)
            for job, task, state, reason, comment in rows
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
