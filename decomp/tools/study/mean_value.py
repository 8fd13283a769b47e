"""The mean-value problem, against which the value of the stochastic solution is measured."""

import numpy as np

from instances.instance import Instance, Scenario


def mean_day(instance: Instance) -> Instance:
    """One day with the expected demand, in whole parcels.

    Most kinds of parcel are expected far less than once a day, so rounding each alone would leave an
    empty day. The running total is rounded instead, in the order origin, destination, release. The day's
    size, and the parcels of each origin and of each pair of hubs, then lie within one of their means.
    """
    days = [day.parcels for day in instance.scenarios]
    kinds, kind = np.unique(np.vstack(days), axis=0, return_inverse=True)
    chances = np.repeat(instance.probabilities, [len(day) for day in days])
    totals = np.floor(np.bincount(kind.ravel(), chances, len(kinds)).cumsum() + 0.5 + 1e-9).astype(int)
    return instance.with_days([Scenario(np.repeat(kinds, np.diff(totals, prepend=0), axis=0))])
