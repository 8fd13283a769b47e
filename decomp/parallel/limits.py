"""Ending a search in order, whichever limit it meets and on whichever rank."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

from decomp.parallel import memory
from decomp.parallel.team import Team
from instances.errors import warn
from models.clock import Clock, LimitReached, Stopped

RESERVE_MB = 32  # given back when the search ends, so that there is room to print and write its result


def limit_behind(error: BaseException) -> LimitReached | None:
    """The limit that an exception stands for, without its traceback and the memory which that holds."""
    if isinstance(error, LimitReached):
        return LimitReached(*error.args)
    if memory.is_out_of_memory(error):
        return LimitReached(f"out of memory ({error})" if str(error) else "out of memory")
    return None


@contextmanager
def until_limit(team: Team, clock: Clock) -> Iterator[None]:
    """The block ends early on all ranks if one of them is `Stopped` or reaches another limit.

    Another limit stops `clock` on all ranks, is kept in `clock.ended_by`, and gets a warning. It can strike
    anywhere, so what the block was changing may be half changed: a tree may lack nodes, and must not be
    saved. A collective call.
    """
    earlier = clock.ended_by
    try:
        with team.together(), memory.set_aside(RESERVE_MB), clock.watching(_memory_limit):
            yield
    except Stopped:
        pass
    except Exception as error:
        if (limit := limit_behind(error)) is None:
            raise
        clock.ended_by = limit
    clock.ended_by = next(filter(None, team.allgather(clock.ended_by)), None)
    if clock.ended_by is not None and earlier is None:
        gc.collect()
        if team.is_root:
            warn(f"the run ends early, with the best that it has found: {clock.ended_by}")


def _memory_limit() -> LimitReached | None:
    return LimitReached("the job's memory is nearly used up") if memory.is_nearly_full() else None
