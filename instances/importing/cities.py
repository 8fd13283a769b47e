"""Telling several cities in one file from a few stray positions."""

import math
import shlex
from collections import Counter

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from instances.importing.order_rows import OrderRows
from instances.importing.positions import CITY_RADIUS_KM, City
from instances.importing.suggestions import Unsettled, named
from instances.instance import Floats, Ints
from instances.names import tidy

SQUARE_KM = 25.0  # orders in squares that touch are of one city
MOST_STRAYS = 0.05  # of the orders
CITIES_SHOWN = 5


def name_cities(rows: OrderRows, starts: Floats, ends: Floats, city: City) -> None:
    """Stop if the orders are of cities that no hubs can join, and else only note that there are several."""
    sound = rows.sound()
    if not sound.any() or np.ptp(starts[sound], axis=0).max() <= SQUARE_KM:
        return
    is_local = sound & (np.linalg.norm(starts - ends, axis=1) <= CITY_RADIUS_KM / 2)
    if city.on_earth:  # 0, 0 stands for an unknown position
        is_local &= np.abs(city.as_written(starts)).max(axis=1) > 1e-6
    if 2 * is_local.sum() < sound.sum():
        return
    starts, ends = starts[is_local], ends[is_local]
    groups = _groups(starts)
    sizes = np.bincount(groups)
    if sizes.max() > (1 - MOST_STRAYS) * len(groups):
        return
    circles = []
    choices = []
    for group in np.argsort(-sizes, kind="stable")[:CITIES_SHOWN]:
        points = np.vstack([starts[groups == group], ends[groups == group]])
        middle = np.median(points, axis=0)
        radius = math.ceil(1 + 1.05 * np.quantile(np.linalg.norm(points - middle, axis=1), 0.999))
        first, second = city.as_written(middle[None])[0]
        circles.append(f"{first:.3f},{second:.3f},{radius}")
        choices.append(f"--within {circles[-1]} ({sizes[group]:,} order(s))")
    by_column = _by_column(rows, np.flatnonzero(is_local), groups)
    text = f"the orders are of several cities, {len(sizes)} in all; choose one with "
    text += " or ".join([*by_column[:1], *choices])
    is_apart = (np.linalg.norm(starts - city.middle, axis=1) > CITY_RADIUS_KM).mean() >= MOST_STRAYS
    # Known hubs say which city is meant.
    if is_apart and (isinstance(city.options.hubs, int) or not city.options.skip_bad_rows):
        raise Unsettled(f"{rows.place}: {text}", [{"within": circles[0]}])
    rows.tables[0].note(text)


def _by_column(rows: OrderRows, local_rows: Ints, groups: Ints) -> list[str]:
    """`--where` for each column that has one value for the largest city, and that for no other."""
    options = []
    is_largest = groups == np.bincount(groups).argmax()
    for header in named(rows.tables[0], "city|town|region"):
        if all(header in table.unused for table in rows.tables):
            cells = [cell for table in rows.tables for cell in table.read_unused([header])[header]]
            values = np.array(cells, object)[local_rows]
            value = Counter(values[is_largest]).most_common(1)[0][0]
            if ((values == value) != is_largest).sum() <= MOST_STRAYS * is_largest.sum():
                options.append(f"--where {shlex.quote(f'{header}={tidy(value)}')}")
    return options


def _groups(points: Floats) -> Ints:
    corners = np.floor(points / SQUARE_KM)
    # One number for each square sorts far quicker than two.
    numbers = corners[:, 0] * (1 + np.ptp(corners[:, 1])) + corners[:, 1]
    distinct, inverse = np.unique(numbers, return_inverse=True)
    squares = np.empty((len(distinct), 2))
    squares[inverse] = corners
    pairs = KDTree(squares).query_pairs(1.5, output_type="ndarray")
    touching = coo_array((np.ones(len(pairs)), tuple(pairs.T)), (len(squares),) * 2)
    return connected_components(touching, directed=False)[1][inverse]
