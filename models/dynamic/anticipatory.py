"""A policy that keeps places free for the orders that its training days lead it to expect."""

from dataclasses import dataclass

import numpy as np
from scipy.special import pdtrc

from instances.arrays import Floats, Ints
from models.dynamic.day import Day, tabulate
from models.dynamic.forecast import expected_claims
from models.dynamic.myopic import crowding_fees
from models.dynamic.places import Places
from models.dynamic.pricing import place_prices, way_costs
from models.formulation.demand import COUNT, RELEASE, Demand
from models.formulation.places import DEPARTURE, TAIL


@dataclass(frozen=True)
class Tuning:
    seat_shortage_loss: float = 0.3  # an order that finds a ride full can often take another
    # Fees roughly count the orders pushed out, and pricing every order is slow.
    least_fee_to_price: float = 0.75
    sampled_days: int = 16  # each costs an LP at every pricing
    # Of the highest value, so that a sampled day hardly ever drops an accepted parcel.
    accepted_worth: float = 3.0
    rows_priced_for_every_order: int = 120  # larger days cost far more to price, so their orders share prices


TUNING = Tuning()


class Anticipatory:
    """Plays one day. `training` has the likeliest days first, and its probabilities sum to 1."""

    def __init__(self, places: Places, training: Demand) -> None:
        self._places = places
        self._crowding = crowding_fees(places)
        expected = training.expected(training.rows[:, COUNT])
        self._kinds = training.kinds[expected > 0]
        self._weights = expected[expected > 0]
        self._mean_value = float(training.weights.sum() / expected.sum()) if expected.any() else 0.0
        self._sample = training.subset(range(min(training.days, TUNING.sampled_days)))
        self._shortage_loss = _shortage_loss(places)
        self._capacity = _shaved_capacity(places)
        # On large days one more parcel changes little, and pricing is costly.
        rows = len(self._sample.rows) / self._sample.days
        self._orders_per_pricing = max(1, round((rows / TUNING.rows_priced_for_every_order) ** 3))
        self._prices = np.empty((0, 0))
        self._uses_left = 0

    def fees(self, now: int) -> Floats:
        """Taking one of k free places also costs the chance that k or more later orders claim them."""
        later = self._kinds[:, RELEASE] > now
        claims = expected_claims(self._places.table, self._kinds[later], self._weights[later])
        contested = np.flatnonzero(claims * self._shortage_loss)
        fees = self._crowding.copy()
        shortage = pdtrc(np.arange(fees.shape[1] - 1), claims[contested, None])
        fees[contested, 1:] += self._shortage_loss[contested, None] * shortage
        return fees

    def wants(self, day: Day, order: Ints, fee: float, value: float) -> bool:
        """Refuse an order that would, over the sampled days, push out later ones that are worth more."""
        if fee * self._mean_value < TUNING.least_fee_to_price * value:
            return True
        if self._uses_left == 0:
            self._prices = self._price_places(day)
            self._uses_left = self._orders_per_pricing
        self._uses_left -= 1
        chances = self._sample.probabilities
        pushed_out = chances * way_costs(self._places.table, order[None], self._prices)
        return bool(pushed_out.sum() <= chances.sum() * value * (1 + 1e-6))

    def _price_places(self, day: Day) -> Floats:
        """For each sampled day, the duals of serving the accepted parcels and that day's later orders."""
        sample = self._sample
        accepted = tabulate(day.under_way)[0].rows
        later = sample.rows[:, RELEASE] > day.now
        rows = np.vstack([np.tile(accepted, (sample.days, 1)), sample.rows[later]])
        days = np.r_[np.repeat(np.arange(sample.days), len(accepted)), sample.row_day[later]]
        accepted_worth = TUNING.accepted_worth * sample.values.max(initial=1e-3)
        worth = np.r_[np.full(sample.days * len(accepted), accepted_worth), sample.values[later]]
        ranked = np.lexsort((*rows[:, :COUNT].T[::-1], days))
        starts = np.searchsorted(days[ranked], np.arange(sample.days + 1))
        return place_prices(self._places.table, self._capacity, rows[ranked], worth[ranked], starts)


def _shaved_capacity(places: Places) -> Floats:
    """A hair less than the capacity, so that a place which is just full gets a price. Early places lose
    more: of several that could carry a price, they are the ones that the order at hand may need."""
    earliness = 1 - places.arcs[:, DEPARTURE] / places.rules.horizon
    return np.maximum(places.capacity - 1e-3 * (1 + earliness), 0.0)


def _shortage_loss(places: Places) -> Floats:
    """The orders lost if a place runs short. A hub fills until a ride leaves it or the day ends, so
    only those steps count: otherwise a long wait would pay for one lost order many times."""
    loss = np.zeros(len(places))
    rides = places.table.rides
    loss[(rides[:, DEPARTURE] - 1) * places.nodes + rides[:, TAIL]] = 1.0
    loss[places.waits - places.nodes : places.waits] = 1.0
    loss[places.waits :] = TUNING.seat_shortage_loss
    return loss
