"""Where a call from a user's program meets its team: all ranks must have made the same call."""

import hashlib
import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from decomp.parallel.launch import find_team
from decomp.parallel.team import Team
from decomp.runtime.options import Options
from instances.errors import InputError
from instances.instance import Instance

TIME_LIMIT_SPREAD = 1.0  # seconds; each rank may have worked its limit out from its own clock

_world_in_use = threading.Lock()
_this_thread = threading.local()


@contextmanager
def called_team(comm: Any) -> Iterator[Team]:
    """Inside, an exception on one rank is raised on all. A call from a plug-in or a listener runs alone
    unless it names a communicator, as the other ranks do not make it."""
    is_nested = getattr(_this_thread, "is_in_a_call", False)
    team = Team() if comm is None and is_nested else find_team(comm)
    takes_world = comm is None and team.size > 1
    if takes_world and not _world_in_use.acquire(blocking=False):
        raise InputError(
            "comm: another thread is using all ranks; give each thread a communicator of its own"
        )
    _this_thread.is_in_a_call = True
    try:
        with team.together():
            yield team
    finally:
        _this_thread.is_in_a_call = is_nested
        if takes_world:
            _world_in_use.release()


def require_agreement(team: Team, call: str, options: Options, **arguments: Any) -> None:
    """Raise an InputError on all ranks that names the first difference. A collective call."""
    if team.size == 1:
        return
    own = {"call": call} | options.described() | {name: _digest(value) for name, value in arguments.items()}
    del own["threads"]  # nodes may differ
    roots = team.broadcast(own)
    if math.isclose(_limit(own), _limit(roots), abs_tol=TIME_LIMIT_SPREAD):
        own["time_limit"] = roots["time_limit"]
    differences = [(team.rank, name) for name in own if own[name] != roots.get(name)][:1]
    for rank, name in team.combine(differences, lambda one, other: one or other):
        raise InputError(
            f"{name}: differs between rank 0 and rank {rank}, and all ranks must pass the same. "
            "Seed every random draw; for ranks that are to work apart, pass comm=MPI.COMM_SELF"
        )


def _limit(described: dict[str, Any]) -> float:
    return math.inf if described["time_limit"] is None else described["time_limit"]


def _digest(value: Any) -> str:
    return (
        value.fingerprint if isinstance(value, Instance) else hashlib.sha256(repr(value).encode()).hexdigest()
    )
