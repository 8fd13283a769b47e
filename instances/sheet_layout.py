"""What the writer and the reader of a timetable sheet agree on: its columns, and how it ties a hub's name
to a place. A name alone, such as "hub 1", may mean another place in another instance."""

import math
import re

import numpy as np

from instances.instance import Instance
from instances.projection import to_earth, to_plane

TIMETABLE_COLUMNS = ("vehicle", "stop", "arrives", "departs")
POSITION_COLUMN = "position"
_POSITION = re.compile(r"(.*) at (lat|x) (-?\d+\.\d+) (?:lon|y) (-?\d+\.\d+)", re.IGNORECASE)


def position_text(instance: Instance, node: int) -> str:
    """It has the name too, so it stays true when somebody changes the stop of its row."""
    assert instance.coordinates is not None
    name, (x, y) = instance.node_name(node), instance.coordinates[node]
    if instance.projection_centre is None:
        return f"{name} at x {x:z.3f} y {y:z.3f}"
    ((latitude, longitude),) = to_earth(np.array([[x, y]]), instance.projection_centre)
    return f"{name} at lat {latitude:z.5f} lon {longitude:z.5f}"


def named_point(text: str, instance: Instance) -> tuple[str, tuple[float, float]] | None:
    """The name in a `position_text`, and its point in the instance's plane, which is infinitely far away
    if only one of the two is on the earth."""
    if not (found := _POSITION.fullmatch(text.strip())):
        return None
    pair = float(found[3]), float(found[4])
    if (found[2].lower() == "lat") != (instance.projection_centre is not None):
        return found[1], (math.inf, math.inf)
    if instance.projection_centre is None:
        return found[1], pair
    return found[1], tuple(to_plane(np.array([pair]), instance.projection_centre)[0])
