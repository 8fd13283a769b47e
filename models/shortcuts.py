"""Every reduction, bound, cache and kernel that rests on an assumption, with the features that it supports.

A shortcut is off for any problem with a feature that it does not list. So a new feature makes the solver
slower and never wrong: without shortcuts, the days' flows, the exact master with capacity and integer
cuts, and MIP subproblems solve everything. The manual's table and `test_shortcuts.py` come from here.
"""

from dataclasses import dataclass

from models.features import Feature


@dataclass(frozen=True)
class Shortcut:
    """`name` is also its switch in the options, if it has one."""

    name: str
    purpose: str
    supports: frozenset[Feature]


# These are spelled out, so that a new feature is in none of them until somebody has checked it.
_VEHICLES = frozenset({Feature.FLEET, Feature.MIXED_FLEET})
_DRIVING = frozenset({Feature.SHIFTS, Feature.BREAKS, Feature.COSTS, Feature.TIMED_MOVES})
_STORAGE = frozenset({Feature.HUB_CAPACITIES, Feature.COLLECTION})
_PARCELS = frozenset({Feature.DEADLINES, Feature.VALUES})
_WORKING_DAY = _VEHICLES | _DRIVING | _STORAGE | _PARCELS

EARLY_START = Shortcut(
    "early-start",
    "A vehicle that is used leaves the depot at step 0, and waits only at hubs.",
    _VEHICLES | _STORAGE | _PARCELS,
)
SPLIT_MOVES = Shortcut(
    "split-moves",
    "A ride is left out if two rides through a third hub take exactly as long.",
    _VEHICLES | _STORAGE | _PARCELS,
)
COMMODITIES = Shortcut("commodities", "Parcels with one destination and deadline are one flow.", _WORKING_DAY)
OUT_OF_REACH = Shortcut(
    "out-of-reach", "Kinds that no schedule could deliver in time are left out.", _WORKING_DAY
)
GRANULARITY = Shortcut("granularity", "Bounds are rounded down to a possible objective.", _WORKING_DAY)
VALUE_CACHE = Shortcut(
    "value-cache",
    "Schedules with the same rides, room on each ride and cost are evaluated only once.",
    _WORKING_DAY,
)
LOADER = Shortcut("loader", "A compiled routine solves a day's second stage without a solver.", _WORKING_DAY)
IDLE_LOADER = Shortcut(
    "idle-loader",
    "If no vehicle moves, each hub accepts its pinned parcels in order of release.",
    _VEHICLES | _DRIVING | _STORAGE,
)
FIXED_TOUR = Shortcut(
    "fixed-tour",
    "The paper's FIXED tour is tried as a first schedule.",
    _VEHICLES | {Feature.COSTS} | _STORAGE | _PARCELS,
)
ANNEALING = Shortcut("annealing", "Local search maximises the connected weight.", _WORKING_DAY)
CLIMBING = Shortcut("climbing", "Local search maximises the value that is really served.", _WORKING_DAY)
CROWD_BOUND = Shortcut(
    "crowds", "The crowd relaxation lowers the starting bound, and that of the reach DP.", _WORKING_DAY
)
CROWD_CUTS = Shortcut("crowd", "Benders makes cuts from crowds, and uses them in its root LP.", _WORKING_DAY)
CUT_SET_CUTS = Shortcut(
    "cut-set", "Cuts demand a ride out of every set of nodes that a parcel must leave.", _WORKING_DAY
)
FIRST_ORDER = Shortcut("first-order", "Large cut-set LPs are solved by a first-order method.", _WORKING_DAY)
BLOCKS = Shortcut("blocks", "Each block of the day has a tree of its own.", _WORKING_DAY)
TRAILS = Shortcut(
    "trails",
    "The diagram also bounds one vehicle, less what capacities take from it.",
    _DRIVING | _STORAGE | _PARCELS,
)
DIAGRAM = Shortcut(
    "diagram", "A relaxed decision diagram bounds what one or two vehicles connect.", _WORKING_DAY
)
BEAM = Shortcut("beam", "A restricted decision diagram looks for schedules that connect most.", _WORKING_DAY)
REACH = Shortcut(
    "reach",
    "The reach DP finds the tour that connects most weight.",
    frozenset({Feature.HUB_CAPACITIES, Feature.DEADLINES}),
)
ENDINGS = Shortcut(
    "endings",
    "A relaxed second stage bounds all tours that have the same ending.",
    frozenset({Feature.HUB_CAPACITIES, Feature.DEADLINES}),
)

SHORTCUTS = {own.name: own for own in list(globals().values()) if isinstance(own, Shortcut)}


def table() -> str:
    """For the manual, in Markdown. `python -m models.shortcuts` prints it."""
    lines = ["| shortcut | what it does | switched off by |", "| --- | --- | --- |"]
    for own in SHORTCUTS.values():
        unsupported = ", ".join(feature.value for feature in Feature if feature not in own.supports)
        unsupported = unsupported or "none of today's features"
        lines.append(f"| `{own.name}` | {own.purpose} | {unsupported} |")
    return "\n".join(lines)


if __name__ == "__main__":
    print(table())
