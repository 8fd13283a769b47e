"""Positions on the earth or in a plane, brought into one plane in km."""

from dataclasses import dataclass

import numpy as np

from instances.errors import InputError
from instances.importing.options import KM_PER_UNIT, ImportOptions
from instances.importing.suggestions import Unsettled
from instances.importing.tables import Table
from instances.instance import Floats
from instances.projection import to_earth, to_plane

CITY_RADIUS_KM = 200.0
_AXES = {"lat": ("lat", "latitude"), "lon": ("lon", "lng", "long", "longitude"), "x": ("x",), "y": ("y",)}


def position_spellings(role: str, *owners: str) -> dict[str, list[str]]:
    """The headers of a position's columns, such as "pickup latitude" for the role `shop_lat`."""
    return {
        role + axis: [f"{owner} {name}" for owner in owners for name in names]
        for axis, names in _AXES.items()
    }


def position_roles(table: Table, role: str = "") -> tuple[str, str] | None:
    pairs = ((role + "lat", role + "lon"), (role + "x", role + "y"))
    return next((pair for pair in pairs if set(pair) <= table.cells.keys()), None)


@dataclass
class City:
    """The plane of all tables. The first positions that are read set its kind and its `middle`, in km.
    On the earth, `centre` is the latitude and longitude of its origin."""

    options: ImportOptions
    on_earth: bool | None = None
    centre: Floats | None = None
    middle: Floats | None = None

    def read(self, table: Table, roles: tuple[str, str]) -> Floats:
        """Each row's position as written, NaN where it has a fault."""
        on_earth = roles[0].endswith("lat")
        place = f"{table.grid.place}: columns {' and '.join(table.headers[role] for role in roles)}"
        if on_earth and self.on_earth is False and self.options.network is not None:
            raise InputError(
                f"{place}: the instance of --network does not say where on the earth it lies; "
                "if release 0.1.0 made it from latitudes and longitudes, import its orders again"
            )
        if self.on_earth not in (None, on_earth):
            raise InputError(f"{place}: all positions must be latitude and longitude, or all x and y")
        if not on_earth and self.options.unit is None:
            raise Unsettled(
                f"{place}: planar positions need their unit; give --unit {'|'.join(KM_PER_UNIT)}",
                ({"unit": unit} for unit in KM_PER_UNIT),
            )
        self.on_earth = on_earth
        pairs = np.column_stack([table.numbers(role, self.options.decimal, small=on_earth) for role in roles])
        if on_earth:
            table.fault(np.abs(pairs[:, 0]) > 90, roles[0], "is not a latitude from -90 to 90")
            table.fault(np.abs(pairs[:, 1]) > 180, roles[1], "is not a longitude from -180 to 180")
        pairs[~table.sound()] = np.nan
        return pairs

    def settle(self, pairs: Floats) -> None:
        """Lay the plane around these positions, unless it is laid already."""
        if self.middle is None and len(known := pairs[~np.isnan(pairs).any(axis=1)]):
            median = np.quantile(known, 0.5, axis=0, method="lower")
            self.centre = median if self.on_earth else None
            self.middle = self.project(median[None])[0]

    def project(self, pairs: Floats) -> Floats:
        """x east and y north, in km."""
        if self.centre is None:
            return pairs * KM_PER_UNIT[self.options.unit or "km"]
        return to_plane(pairs, self.centre)

    def as_written(self, points: Floats) -> Floats:
        if self.centre is None:
            return points / KM_PER_UNIT[self.options.unit or "km"]
        return to_earth(points, self.centre)

    def fault_far(self, table: Table, roles: tuple[str, str], points: Floats) -> None:
        if self.middle is not None:
            offsets = np.abs(points - self.middle)
            far = np.hypot(*offsets.T) > CITY_RADIUS_KM
            cause = (
                f"is over {CITY_RADIUS_KM:g} km from the other positions; swapped axes, or the wrong unit?"
            )
            second_is_off = (offsets[:, 1] > offsets[:, 0]) != bool(self.on_earth)
            table.fault(far & second_is_off, roles[1], cause)
            table.fault(far, roles[0], cause)
