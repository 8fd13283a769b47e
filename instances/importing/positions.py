"""Named places, and positions on the earth or in a plane, brought into one plane in km."""

from dataclasses import dataclass

import numpy as np

from instances import limits
from instances.arrays import Floats
from instances.errors import InputError
from instances.importing.options import KM_PER_UNIT, ImportOptions
from instances.importing.roles import SPELLINGS
from instances.names import name_key
from instances.projection import to_plane
from instances.tables.grids import Source, grids_of
from instances.tables.headers import Roles, find_headers, only_header
from instances.tables.numbers import read_numbers
from instances.tables.table import Table

CITY_RADIUS_KM = 200.0


def read_places(
    source: Source, prefix: str, options: ImportOptions, *headers: str
) -> tuple[Table, list[str]]:
    """The table of hubs or of shops, and its names, whose column may also have one of these `headers`."""
    spellings = SPELLINGS[prefix] | {"name": [*headers, *SPELLINGS[prefix]["name"]]}
    roles = Roles(spellings, options.columns_of(prefix), f"--column {prefix}")
    header = only_header(find_headers(grids_of(source, options.encoding), roles.score, len(spellings)))
    table = roles.read(header, limits.HUBS + 1 if prefix == "hubs." else limits.PARCELS)
    if "name" not in table.cells:
        raise table.lacks("a column of names", f"--column {prefix}name=HEADER")
    names = table.unique_names("name")
    is_total = (np.arange(len(table)) == len(table) - 1) & (name_key(names[-1]) in ("total", "sum"))
    table.fault(is_total, "name", "is a row of sums, and no place; delete it")
    return table, names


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
            raise InputError(
                f"{place}: planar positions need their unit; give --unit {'|'.join(KM_PER_UNIT)}"
            )
        self.on_earth = on_earth
        pairs = np.column_stack(
            [read_numbers(table, role, self.options.decimal, small=on_earth) for role in roles]
        )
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

    def fault_far(self, table: Table, roles: tuple[str, str], points: Floats) -> None:
        if self.middle is not None:
            offsets = np.abs(points - self.middle)
            far = np.hypot(*offsets.T) > CITY_RADIUS_KM
            cause = f"is over {CITY_RADIUS_KM:g} km from the other positions; --within chooses one city"
            second_is_off = (offsets[:, 1] > offsets[:, 0]) != bool(self.on_earth)
            table.fault(far & second_is_off, roles[1], cause)
            table.fault(far, roles[0], cause)
