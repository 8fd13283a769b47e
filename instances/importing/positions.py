"""Positions on the earth or in a plane, brought into one plane in km."""

from dataclasses import dataclass

import numpy as np

from instances.errors import InputError
from instances.importing.options import KM_PER_UNIT, ImportOptions
from instances.importing.tables import Table
from instances.instance import Floats

EARTH_RADIUS_KM = 6371.0088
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
    """The plane of all tables. The first positions that are read set its kind and its centre."""

    options: ImportOptions
    on_earth: bool = False
    centre: Floats | None = None

    def read(self, table: Table, roles: tuple[str, str]) -> Floats:
        """Each row's position in km, NaN where it has a fault."""
        on_earth = roles[0].endswith("lat")
        place = f"{table.grid.place}: columns {' and '.join(table.headers[role] for role in roles)}"
        if self.centre is not None and on_earth != self.on_earth:
            raise InputError(f"{place}: all positions must be latitude and longitude, or all x and y")
        if not on_earth and self.options.unit is None:
            raise InputError(
                f"{place}: planar positions need their unit; give --unit {'|'.join(KM_PER_UNIT)}"
            )
        pairs = np.column_stack([table.numbers(role, self.options.decimal, small=on_earth) for role in roles])
        if on_earth:
            table.fault(np.abs(pairs[:, 0]) > 90, roles[0], "is not a latitude from -90 to 90")
            table.fault(np.abs(pairs[:, 1]) > 180, roles[1], "is not a longitude from -180 to 180")
        sound = table.sound()
        if not sound.any():
            table.refuse_faults()
        if self.centre is None:
            self.on_earth, self.centre = on_earth, np.quantile(pairs[sound], 0.5, axis=0, method="lower")
        points = self.project(pairs)
        offsets = np.abs(points - self.project(self.centre[None]))
        far = np.hypot(*offsets.T) > CITY_RADIUS_KM
        cause = f"is over {CITY_RADIUS_KM:g} km from the other positions; swapped axes, or the wrong unit?"
        second_is_off = (offsets[:, 1] > offsets[:, 0]) != on_earth
        table.fault(far & second_is_off, roles[1], cause)
        table.fault(far, roles[0], cause)
        points[~table.sound()] = np.nan
        return points

    def project(self, pairs: Floats) -> Floats:
        """x east and y north. The azimuthal equidistant projection errs by under 0.02% within the city."""
        if not self.on_earth or self.centre is None:
            return pairs * KM_PER_UNIT[self.options.unit or "km"]
        (latitude, longitude), (middle, meridian) = np.radians(pairs).T, np.radians(self.centre)
        across = np.cos(latitude) * np.cos(longitude - meridian)
        east = np.cos(latitude) * np.sin(longitude - meridian)
        north = np.cos(middle) * np.sin(latitude) - np.sin(middle) * across
        up = np.sin(middle) * np.sin(latitude) + np.cos(middle) * across
        angle = np.arctan2(np.hypot(east, north), up)
        return EARTH_RADIUS_KM * np.column_stack([east, north]) / np.sinc(angle / np.pi)[:, None]
