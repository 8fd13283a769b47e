"""Irregular towns: hubs anywhere, uneven demand, and a long day with peaks."""

from dataclasses import dataclass

import numpy as np

from instances.arrays import Floats, Ints

SIDE_KM = 7.0
# A cargo bike on streets a third longer than the straight line, and the time to load at a hub.
KM_PER_MINUTE, HANDLING_MINUTES = 18 / 60 / 1.33, 3.0
CANDIDATE_SITES = 4  # each hub takes the one furthest from the others, so that no two share a corner
# Standard deviations of the hubs' log shares under clustered demand. Shops cluster more than homes do.
PICKUP_SPREAD, DELIVERY_SPREAD = 0.8, 0.4
TYPICAL_TRIP_KM = 4.0  # the share of a destination falls by e over this distance
# Each peak's centre and width are drawn from these ranges, as parts of the time in which orders come.
PEAK_CENTRES, PEAK_WIDTHS, PEAK_HEIGHTS = ((0.15, 0.4), (0.6, 0.9)), (0.05, 0.12), (0.5, 2.0)


@dataclass(frozen=True)
class Town:
    """`places` has x and y in km, the depot first. `pairs` and `releases` are probabilities."""

    places: Floats
    pairs: Floats  # [origin - 1, destination - 1]
    releases: Floats

    @classmethod
    def drawn(cls, random: np.random.Generator, hubs: int, last_release: int, is_clustered: bool) -> "Town":
        places = random.uniform(-SIDE_KM / 4, SIDE_KM / 4, (1, 2))
        for _ in range(hubs):
            sites = random.uniform(-SIDE_KM / 2, SIDE_KM / 2, (CANDIDATE_SITES, 2))
            room = kilometres(sites, places[1:]).min(axis=1, initial=np.inf)
            places = np.vstack([places, sites[room.argmax()]])
        pickups, deliveries = (
            random.lognormal(0, spread * is_clustered, hubs) for spread in (PICKUP_SPREAD, DELIVERY_SPREAD)
        )
        pairs = np.outer(pickups, deliveries) * np.exp(-kilometres(places[1:], places[1:]) / TYPICAL_TRIP_KM)
        times, rates = np.linspace(0, 1, last_release + 1), np.ones(last_release + 1)
        for centres in PEAK_CENTRES:
            centre, width, height = (random.uniform(*span) for span in (centres, PEAK_WIDTHS, PEAK_HEIGHTS))
            rates += height * np.exp(-(((times - centre) / width) ** 2) / 2)
        return cls(places, pairs / pairs.sum(), rates / rates.sum())

    def travel_minutes(self) -> Floats:
        minutes = kilometres(self.places, self.places) / KM_PER_MINUTE + HANDLING_MINUTES
        return minutes * ~np.eye(len(minutes), dtype=bool)

    def orders(self, random: np.random.Generator, count: int) -> Ints:
        origins, destinations = np.divmod(
            random.choice(self.pairs.size, count, p=self.pairs.ravel()), len(self.pairs)
        )
        return np.column_stack(
            [1 + origins, 1 + destinations, random.choice(len(self.releases), count, p=self.releases)]
        )


def kilometres(points: Floats, others: Floats) -> Floats:
    return np.linalg.norm(points[:, None] - others[None], axis=2)
