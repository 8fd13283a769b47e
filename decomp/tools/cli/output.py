"""The output file of a command that works for long before it writes."""

import os
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from decomp.parallel.team import Team
from instances import storage
from instances.claims import claimed
from instances.errors import warn


class Output:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._version_at_start = _version(path)

    def free_name(self) -> Path:
        """The name to write to. It is a new one if another job has written the file meanwhile, as it can
        on a file system without locks."""
        if _version(self._path) in (None, self._version_at_start):
            return self._path
        other = self._path.with_stem(f"{self._path.stem}-{uuid.uuid4().hex[:8]}")
        warn(f"{self._path}: another job has written it meanwhile, so this result goes to {other}")
        return other


@contextmanager
def claimed_output(team: Team, path: Path | None, *inputs: Path | None) -> Iterator[Output | None]:
    """Keep other jobs off `path`, which must not be one of the `inputs`. A collective call."""
    with ExitStack() as claim:

        def check_and_claim() -> Output | None:
            if path is None:
                return None
            storage.require_writable(path, *inputs)
            claim.enter_context(claimed(path))
            return Output(path)

        yield team.on_root(check_and_claim)


def _version(path: Path) -> tuple[int, int] | None:
    try:
        status = os.stat(path)
    except OSError:
        return None
    return status.st_ino, status.st_mtime_ns
