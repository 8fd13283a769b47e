"""How a study was submitted, which its folder remembers."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from decomp.tools.cluster.sbatch_options import MEMORY, RANKS, from_words, last, words_without
from instances import storage
from instances.errors import InputError, located, require_whole

REQUEST_FORMAT, REQUEST_VERSION, REQUEST_FILE = "microhub-submission", 1, "submission.json"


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

    @classmethod
    def typed(
        cls, site: Path | None, ranks: int | None, max_running: int | None, words: Sequence[str]
    ) -> "Request":
        """From the flags of a command, and the words after its --."""
        options = from_words(words)
        if ranks and (tasks := last(options, "--ntasks")) and tasks.value != str(ranks):
            raise InputError(f"{tasks.place}: contradicts --ranks; give only one of them")
        if max_running and (array := last(options, "--array")):
            raise InputError(f"{array.place}: contradicts --max-running; give only one of them")
        return cls(site, ranks, (*words, *([f"--array=%{max_running}"] if max_running else [])))

    def changed(self, later: "Request") -> "Request":
        """sbatch takes the last of two options of one name, so those need no more than to be added."""
        added = from_words(later.options)
        asks_for_ranks = bool(later.ranks or last(added, *RANKS))
        replaced = RANKS * asks_for_ranks + MEMORY * bool(last(added, *MEMORY))
        options = (*words_without(from_words(self.options), replaced), *later.options)
        ranks = later.ranks if asks_for_ranks else self.ranks
        return Request(later.site or self.site, ranks, options, self.clusters)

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


def _clusters_among(words: Sequence[str]) -> list[str]:
    clusters = last(from_words(words), "--clusters")
    return clusters.value.split(",") if clusters else []
