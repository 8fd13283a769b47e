"""How a study was submitted, which its folder remembers."""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from instances import storage
from instances.errors import InputError, located, require_whole

REQUEST_FORMAT, REQUEST_VERSION, REQUEST_FILE = "microhub-submission", 1, "submission.json"
DEFAULT_RANKS, DEFAULT_MEMORY = 2, "--mem-per-cpu=2G"

# Options of sbatch that say the same thing in different ways, so that one of a kind replaces the others.
_RANKS = ("--ntasks", "--ntasks-per-node", "--ntasks-per-socket", "--tasks-per-node", "--nodes", "-n", "-N")
_MEMORY = ("--mem", "--mem-per-cpu", "--mem-per-gpu")


@dataclass(frozen=True)
class Request:
    """`ranks` is for cells that do not fix their own, and `options` are words for sbatch.
    `clusters` are those to which sbatch has sent jobs of the study, by name."""

    site: Path | None = None
    ranks: int | None = None
    options: tuple[str, ...] = ()
    clusters: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if self.options and not self.options[0].startswith("-"):
            raise InputError(f"{self.options[0]}: expected an option of sbatch, such as --time=2:00:00")

    def changed(self, later: "Request") -> "Request":
        """sbatch takes the last of two options of one name, so those need no more than to be added."""
        asks_for_ranks = bool(later.ranks) or _has(later.options, _RANKS)
        replaced = _RANKS * asks_for_ranks + _MEMORY * _has(later.options, _MEMORY)
        options = (*_without(self.options, replaced), *later.options)
        ranks = later.ranks if asks_for_ranks else self.ranks
        return Request(later.site or self.site, ranks, options, self.clusters)

    def words(self, own_ranks: int | None) -> list[str]:
        """The options for a job, which may fix its own ranks. A whole node comes with its memory."""
        options = _without(self.options, _RANKS * bool(own_ranks))
        ranks = own_ranks or self.ranks or (None if _has(options, _RANKS) else DEFAULT_RANKS)
        memory = [] if _has(options, (*_MEMORY, "--exclusive")) else [DEFAULT_MEMORY]
        return [*memory, *options, *([f"--ntasks={ranks}"] if ranks else [])]

    def write(self, folder: Path) -> None:
        site = None if self.site is None else str(self.site.absolute())
        header = {"format": REQUEST_FORMAT, "version": REQUEST_VERSION}
        record = header | {
            "site": site,
            "ranks": self.ranks,
            "options": self.options,
            "clusters": self.clusters,
        }
        storage.write_bytes(folder / REQUEST_FILE, f"{json.dumps(record, indent=1)}\n".encode())


def read_request(path: Path) -> Request:
    record = storage.read_json(path)
    with located(path):
        storage.require_format(record, REQUEST_FORMAT, REQUEST_VERSION)
        site, ranks, options = (record.get(name) for name in ("site", "ranks", "options"))
        if not isinstance(site, str | None):
            raise InputError(f"site: must be a path, not {site!r}")
        options = _words("options", options)
        # The files of release 0.1.0 have only the options.
        clusters = _words("clusters", record.get("clusters", _clusters_among(options)))
        if ranks is not None:
            require_whole("ranks", ranks, 1, 10**9)
        return Request(Path(site) if site else None, ranks, options, clusters)


def _words(key: str, value: object) -> tuple[str, ...]:
    if not isinstance(value, list) or not all(isinstance(word, str) for word in value):
        raise InputError(f"{key}: must be a list of words, not {value!r}")
    return tuple(value)


def _clusters_among(options: Sequence[str]) -> list[str]:
    values = re.findall(r"(?:^| )(?:--clusters?[= ]|-M ?)(\S+)", " ".join(options))
    return [name for value in values for name in value.split(",")]


def _without(words: Sequence[str], names: Sequence[str]) -> list[str]:
    """A word that is no option is the value of the one before."""
    kept, is_named = [], False
    for word in words:
        if word.startswith("-"):
            is_named = (word.partition("=")[0] if word.startswith("--") else word[:2]) in names
        if not is_named:
            kept.append(word)
    return kept


def _has(words: Sequence[str], names: Sequence[str]) -> bool:
    return len(_without(words, names)) < len(words)
