"""Between latitude and longitude, and km east and north of a centre.

The projection is the azimuthal equidistant one, which errs by under 0.02% within 200 km.
"""

import numpy as np
from numpy.typing import ArrayLike

from instances.arrays import Floats

EARTH_RADIUS_KM = 6371.0088


def to_plane(pairs: Floats, centre: ArrayLike) -> Floats:
    (latitude, longitude), (middle, meridian) = np.radians(pairs).T, np.radians(centre)
    radius, height = np.cos(latitude), np.sin(latitude)
    across = radius * np.cos(longitude - meridian)
    east = radius * np.sin(longitude - meridian)
    north = np.cos(middle) * height - np.sin(middle) * across
    up = np.sin(middle) * height + np.cos(middle) * across
    angle = np.arctan2(np.hypot(east, north), up)
    return EARTH_RADIUS_KM * np.column_stack([east, north]) / np.sinc(angle / np.pi)[:, None]


def to_earth(points: Floats, centre: ArrayLike) -> Floats:
    middle, meridian = np.radians(centre)
    angle = np.hypot(*points.T) / EARTH_RADIUS_KM
    (east, north), up = points.T / EARTH_RADIUS_KM * np.sinc(angle / np.pi), np.cos(angle)
    latitude = np.arcsin(np.clip(np.cos(middle) * north + np.sin(middle) * up, -1, 1))
    longitude = meridian + np.arctan2(east, np.cos(middle) * up - np.sin(middle) * north)
    return np.column_stack([np.degrees(latitude), (np.degrees(longitude) + 180) % 360 - 180])
