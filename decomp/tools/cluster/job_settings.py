"""The options of one of `submit`'s jobs: the user's own, with defaults and what the study needs."""

import re
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path

from decomp.tools.cluster.request import Request
from decomp.tools.cluster.sbatch_options import (
    MEMORY,
    RANKS,
    from_script,
    from_variables,
    from_words,
    last,
    words_without,
)
from decomp.tools.cluster.slurm import THIS_CLUSTER
from instances.errors import InputError

DEFAULT_RANKS, DEFAULT_MEMORY = 2, "--mem-per-cpu=2G"
JOB_NAME_PREFIX = "microhub-"
# `submit` needs these itself, so the user's are merged into its own.
_REWRITTEN = ("--array", "--dependency", "--export", "--job-name", "--wait")


class JobSettings:
    """For the jobs that run `script`. `variables` are those that sbatch will see."""

    def __init__(self, script: Path, variables: Mapping[str, str], request: Request) -> None:
        self.script, self._ranks = script, request.ranks
        self._options = [*from_script(script), *from_variables(variables), *from_words(request.options)]

    @property
    def max_running(self) -> int | None:
        """What follows the % of --array. To SLURM, 0 is no limit."""
        array = last(self._options, "--array")
        if array is None or "%" not in array.value:
            return None
        limit = array.value.partition("%")[2]
        if not re.fullmatch(r"[0-9]{1,9}", limit):
            raise InputError(f"{array.place}: a number of cells must follow the %, not {limit!r}")
        return int(limit) or None

    @property
    def waits(self) -> bool:
        wait = last(self._options, "--wait")
        return wait is not None and bool(wait.words)

    def allows(self, cluster: str) -> bool:
        names = self._value("--clusters").split(",")
        return cluster in names or (names == ["all"] and cluster != THIS_CLUSTER)

    def words(self, own_ranks: int | None, log_folder: Path, log: str, awaited: Collection[str]) -> list[str]:
        """For a job that may fix its own ranks, and that starts when the `awaited` jobs have ended."""
        # With --exclusive, the site's default is for a whole node, and ours would be far less.
        words = [] if last(self._options, *MEMORY, "--exclusive") else [DEFAULT_MEMORY]
        words += words_without(self._options, _REWRITTEN + RANKS * bool(own_ranks))
        if ranks := own_ranks or self._ranks or (None if last(self._options, *RANKS) else DEFAULT_RANKS):
            words.append(f"--ntasks={ranks}")
        if not last(self._options, "--output"):
            if "\\" in str(log_folder):
                raise InputError(f"{log_folder}: SLURM cannot write logs to a path with a backslash")
            words.append(f"--output={str(log_folder).replace('%', '%%')}/{log}")
        if dependency := self._dependency(awaited):
            words.append(f"--dependency={dependency}")
        exported = self._value("--export")
        if not _exports_all(exported):
            exported = "ALL" if exported.upper() in ("", "NONE", "NIL") else f"ALL,{exported}"
        return [*words, f"--export={exported}"]

    def overruled(self, *, fixes_ranks: bool) -> Iterator[str]:
        """A message for each of the user's settings that cannot hold."""
        array, dependency, export, name, wait = (last(self._options, name) for name in _REWRITTEN)
        if array and not array.value.startswith("%"):
            yield f"{array.place}: its indices are not used, as the tasks are the cells that have no result"
        if dependency and "?" in dependency.value:
            yield f"{dependency.place}: with a ?, it applies only to jobs that await no others of the study"
        if export and not _exports_all(export.value):
            yield f"{export.place}: the jobs get all variables even so, as they need them to find microhub"
        if name and (name.words or not name.value.startswith(JOB_NAME_PREFIX)):
            yield f"{name.place}: is not used, as `microhub status` finds jobs by their name; try --comment"
        if wait and not wait.words:
            yield f"{wait.place}: is not used; to wait for the study's report, put --wait after --"
        if fixes_ranks and (ranks := last(self._options, *RANKS)):
            yield f"{ranks.place}: does not apply to the cells whose ranks the study file sets"

    def _dependency(self, awaited: Collection[str]) -> str:
        users, own = self._value("--dependency"), f"afterany:{':'.join(sorted(awaited))}" if awaited else ""
        # SLURM cannot mix "or" with "and".
        return own if own and "?" in users else ",".join(filter(None, (users, own)))

    def _value(self, name: str) -> str:
        option = last(self._options, name)
        return option.value if option else ""


def _exports_all(value: str) -> bool:
    return "ALL" in value.upper().split(",")
