"""SLURM's commands, run with the site's settings. No name or path ever becomes part of a shell's code."""

import os
import re
import subprocess
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from decomp.parallel.launcher import fresh_environment
from instances.errors import InputError

ANSWER_SECONDS = 120
SHIPPED_JOBS = Path(__file__).with_name("jobs")  # a link to cluster_jobs/, which brings that into the wheel

_WITH_SITE = '[[ -f $1 ]] && { source "$1" >&2 || exit; }; '
# These defaults of a user's would hide jobs from squeue, make sbatch wait, or make the report an array.
_RUN = 'unset "${!SQUEUE_@}" SBATCH_WAIT SBATCH_ARRAY_INX; exec "${@:2}"'
_PRINT_VARIABLES = 'for name in $(compgen -e S); do printf "%s=%s\\0" "$name" "${!name}"; done'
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
# The states of a job that has its nodes. SLURM keeps adding ways to wait, so those are all the others.
_STARTED = (
    *("RUNNING", "CONFIGURING", "POWER_UP_NODE", "RESIZING", "SIGNALING"),
    *("STOPPED", "SUSPENDED", "COMPLETING", "STAGE_OUT"),
)
# What describes the job from which a command is run. sbatch would hand it on to the new one.
_OF_THIS_JOB = (
    *("SLURM_MEM_PER", "SLURM_NTASKS", "SLURM_NPROCS", "SLURM_CPU", "SLURM_ARRAY", "SLURM_TRES"),
    *("SLURM_GPU", "SLURM_THREADS_PER_CORE", "SLURM_OVERCOMMIT", "SLURM_HET_SIZE", "SLURM_RESTART_COUNT"),
    *("SLURM_MEM_BIND", "SLURM_DIST", "SLURM_SRUN_COMM"),
)
THIS_CLUSTER = ""  # SLURM names a job's cluster only if it was asked for one


class NoSlurm(InputError):
    """SLURM's commands are not installed here."""


@dataclass(frozen=True)
class QueuedJob:
    """`job` is the id that all tasks of an array share; `task` is None outside an array."""

    job: str
    task: int | None
    is_pending: bool
    reason: str
    name: str
    cluster: str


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

    def variables(self) -> dict[str, str]:
        """SLURM's variables as its commands get them: the caller's, changed by the settings."""
        entries = self._call("bash", code=_PRINT_VARIABLES).split("\0")[:-1]
        return dict(entry.split("=", 1) for entry in entries)

    def sbatch(self, words: Sequence[str]) -> tuple[str, str]:
        """Queue a job, and return its id and its cluster."""
        answer = self._call("sbatch", "--parsable", *words, may_take_long="--wait" in words)
        jobs = re.findall(r"^(\d+)(?:;(\S+))?\s*$", answer, re.MULTILINE)
        if not jobs:
            raise InputError("sbatch: named no job; options such as --test-only and --quiet do not work here")
        return jobs[-1]

    def queue(self, job_names: Sequence[str], clusters: Iterable[str] = ()) -> list[QueuedJob]:
        """This user's jobs of those names that have not ended: here, on these `clusters`, and on those that
        the settings name. A job is listed twice if its cluster is also this one."""
        variables = self.variables()
        defaults = ",".join(variables.get(name, "") for name in ("SBATCH_CLUSTERS", "SLURM_CLUSTERS"))
        places = dict.fromkeys([THIS_CLUSTER, *clusters, *defaults.split(",")])
        return [job for cluster in places for job in self._queue_of(cluster, job_names)]

    def _queue_of(self, cluster: str, job_names: Sequence[str]) -> list[QueuedJob]:
        # A federation may move a job to a sibling cluster.
        where = "--federation" if cluster == THIS_CLUSTER else f"--clusters={cluster}"
        filters = (where, f"--user={os.getuid()}", f"--name={','.join(job_names)}", "--states=all")
        words = ("--noheader", "--all", "--array", *filters, "--format=%F|%K|%T|%r|%j")
        answer = self._call("squeue", *words, code=f"unset SLURM_CLUSTERS; {_RUN}")
        rows = [line.split("|", 4) for line in answer.splitlines() if line.count("|") >= 4]
        return [
            QueuedJob(
                job,
                int(task) if task.isdigit() else None,
                state not in _STARTED,
                "held after SPECIAL_EXIT; scontrol release starts it again"
                if state == "SPECIAL_EXIT"
                else reason,
                name,
                cluster,
            )
            for job, task, state, reason, name in rows
            if state not in _ENDED
        ]

    def _call(self, program: str, *words: str, code: str = _RUN, may_take_long: bool = False) -> str:
        inherited = _OF_THIS_JOB if "SLURM_JOB_ID" in os.environ else ()
        try:
            done = subprocess.run(
                ["bash", "-c", _WITH_SITE + code, "microhub", self.settings.absolute(), program, *words],
                stdin=subprocess.DEVNULL,
                capture_output=True,
                text=True,
                errors="replace",
                timeout=None if may_take_long else ANSWER_SECONDS,
                env={
                    name: value
                    for name, value in fresh_environment().items()
                    if not name.startswith(inherited)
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
