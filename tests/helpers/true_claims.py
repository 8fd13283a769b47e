"""Holding a run's claims against a known optimum."""

from contextlib import contextmanager
from unittest.mock import patch

import brute_force
import pytest

from decomp.runtime.best import Best
from decomp.search.tour_search import TourSearch

SHORTFALL = 1e-4  # far above the tolerance within which a run takes two objectives for equal


def assert_true_bounds(result, optimum):
    bounds = [result.bound, *(event.bound for event in result.trace)]
    assert all(bound >= optimum - 1e-6 for bound in bounds if bound is not None)


def assert_true(instance, result, optimum):
    """For instances that brute force can value."""
    assert result.objective == pytest.approx(brute_force.value(instance, result.schedule), abs=1e-8)
    assert_true_bounds(result, optimum)
    assert result.status != "optimal" or result.objective == pytest.approx(optimum, abs=1e-6)


def assert_proven(instance, result, optimum):
    assert result.status == "optimal"
    assert_true(instance, result, optimum)


@contextmanager
def blind(optimum):
    """Runs believe in a schedule just short of the optimum, and see no better one. So they prune all that
    they may, and no early optimum hides a false bound. The tour search drops each whole tour that it has
    offered, so those alone are seen."""
    believed = optimum - SHORTFALL
    offer = Best.offer

    def overlook(best, schedules, source, clock=None):
        best.objective = max(best.objective, believed)
        if source == TourSearch.name:
            return offer(best, schedules, source, clock)
        return [believed for _ in schedules]

    with patch.object(Best, "offer", overlook), patch.object(TourSearch, "_offer_completions"):
        yield
