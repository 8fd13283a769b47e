"""All ranks must have made the same call."""

import hashlib
import math
from typing import Any

from decomp.parallel.team import Team
from decomp.runtime.options import Options
from instances.errors import InputError
from instances.instance import Instance

TIME_LIMIT_SPREAD = 1.0  # seconds; each rank may have worked its limit out from its own clock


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
