"""A sweep that knows capacities: it follows the best tours of a lone vehicle, and charges them their losses.

A *label* stands for tours that have begun alike. It has their trail, and a bound on their objective: the top
value less the regrets and the losses so far. Its *outlook* also takes off the least regret ahead.

The day is split into stretches. Labels with the best outlooks are *tracked*: they merge only if they have
driven the same arcs since the stretch began, so at its end their loss is known. The other labels are cut back
to a trail that the lookahead knows, merge like a sweep's trails, and are charged nothing for this stretch.
A label is dropped if its outlook is at most the *cutoff*. So no tour's objective exceeds both the cutoff and
the highest bound at the end of the day.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from instances.arrays import Floats, Ints
from instances.schedule import Schedule
from models.clock import Clock
from models.ranks import Ranks
from models.relaxations.lookahead import TRAIL_WORK, Lookahead
from models.relaxations.stretch_losses import Stretch
from models.relaxations.trails import ways_on
from models.work import WORK

UNTRACKED = -1
# Early in a stretch, many labels differ only in what came before it. They take far less time than a loss.
TRACKED_PER_LOSS = 20
BYTES_PER_LABEL = 1_000  # with its extensions that wait for their steps, and its share of all earlier steps


class Labels(NamedTuple):
    """Some that end in one step."""

    arcs: Ints  # the last arc of each
    parents: Ints  # its place among the labels of the step in which that arc begins
    routes: Ints  # the same number for the same arcs since the stretch began, or UNTRACKED
    keys: Ints
    known_keys: Ints  # of the trail that stands in for it in the lookahead
    bounds: Floats
    outlooks: Floats

    def chosen(self, index: Any) -> "Labels":
        return Labels(*(column[index] for column in self))


class LoadedSweep:
    """The stretches run from each of the `splits` to the next. The first is step 0, and the last the horizon.
    Of the labels that leave a stretch in one step, it works out the losses of at most `most_losses` routes.
    It raises the cutoff wherever a step would else have more than `most_labels`.
    """

    def __init__(
        self,
        lookahead: Lookahead,
        splits: Ints,
        make_stretch: Callable[[int, int], Stretch],
        cutoff: float,
        most_losses: int,
        most_labels: int,
    ) -> None:
        self._lookahead = lookahead
        self._graph = graph = lookahead.regrets.graph
        self._stretches = list(map(make_stretch, splits[:-1].tolist(), splits[1:].tolist()))
        self._stretch_of_vertex = splits.searchsorted(graph.steps, "right") - 1
        # For each stretch, what all before it lose without a ride. These are losses of pinned parcels.
        idle_losses = [own.loss(Schedule.at_depot(1)) if own.has_parcels else 0.0 for own in self._stretches]
        self._idle_losses_before = np.cumsum([0.0, *idle_losses])
        self._cutoff = cutoff
        self._most_losses = most_losses
        self._most_labels = most_labels
        self._waiting: dict[int, list[Labels]] = defaultdict(list)  # by step
        self._passed: dict[int, np.ndarray] = {}  # by step: its labels' arcs and parents
        self.bound = np.inf
        self.best_path: Ints | None = None  # the network's arcs of the best label, if any is left

    def run(self, ranks: Ranks, clock: Clock) -> Iterator[float]:
        """Yields a rank's work as it goes. All ranks take part, and share out the losses."""
        horizon = int(self._graph.steps[-1])
        zero, top = np.zeros(1, np.int64), np.array([self._lookahead.regrets.top])
        self._extend(0, Labels(zero, zero, zero, zero, zero, top, top), first_place=0, clock=clock)
        for step in range(1, horizon + 1):
            if step not in self._waiting:
                continue
            labels = self._arrive(step)
            yield from self._charge_losses(labels, ranks, clock)
            labels = self._merged(labels.chosen(labels.outlooks > self._cutoff))
            if step < horizon:
                self._pass(step, labels, clock)
                yield WORK.call + 2 * TRAIL_WORK * len(labels.keys)
            elif len(labels.keys):
                best = labels.chosen([labels.bounds.argmax()])
                self.best_path = self._paths(best, since=0)[0]
                self._cutoff = float(best.bounds[0])
        self.bound = self._cutoff

    def _arrive(self, step: int) -> Labels:
        """The step's labels, with their routes numbered afresh from 1."""
        labels = Labels(*map(np.concatenate, zip(*self._waiting.pop(step), strict=True)))
        self._cutoff = max(self._cutoff, _highest_left_out(labels.outlooks, self._most_labels))
        labels = labels.chosen(labels.outlooks > self._cutoff)
        is_tracked = labels.routes != UNTRACKED
        longer_routes = labels.routes[is_tracked] * len(self._graph.heads) + labels.arcs[is_tracked]
        labels.routes[is_tracked] = 1 + np.unique(longer_routes, return_inverse=True)[1]
        return labels

    def _charge_losses(self, labels: Labels, ranks: Ranks, clock: Clock) -> Iterator[float]:
        """To the labels whose last arc has left a stretch. These begin the next one with route 0."""
        begun_in = self._stretch_of_vertex[self._graph.tails[labels.arcs]]
        ended_in = self._stretch_of_vertex[self._graph.heads[labels.arcs]]
        has_left = begun_in < ended_in
        losses = np.zeros(1 + labels.routes.max(initial=0))  # by route
        for number in np.unique(begun_in[has_left]).tolist():
            stretch = self._stretches[number]
            if stretch.has_parcels:
                own = labels.chosen((begun_in == number) & (labels.routes != UNTRACKED))
                yield from self._find_losses(stretch, own, losses, ranks, clock)
        charged = np.where(labels.routes == UNTRACKED, 0.0, losses[labels.routes])
        passed_over = self._idle_losses_before[ended_in] - self._idle_losses_before[begun_in + 1]
        charged[has_left] += passed_over[has_left]
        labels.bounds[:] -= charged
        labels.outlooks[:] -= charged
        labels.routes[has_left] = 0

    def _find_losses(
        self, stretch: Stretch, labels: Labels, losses: Floats, ranks: Ranks, clock: Clock
    ) -> Iterator[float]:
        """Fill in those of the routes with the best outlooks."""
        labels = labels.chosen(np.argsort(-labels.outlooks, kind="stable"))
        firsts = np.sort(np.unique(labels.routes, return_index=True)[1])[: self._most_losses]
        batch = ranks.size * WORK.batch(stretch.work)
        for start in range(0, len(firsts), batch):
            clock.check()
            own = labels.chosen(firsts[start : start + batch])
            losses[own.routes] = ranks.map(stretch.loss_along, self._paths(own, stretch.start))
            yield WORK.call + stretch.work * len(own.routes) / ranks.size

    def _merged(self, labels: Labels) -> Labels:
        """Sorted by vertex and key."""
        is_left_out = labels.outlooks <= _highest_left_out(
            labels.outlooks, TRACKED_PER_LOSS * self._most_losses
        )
        labels.routes[is_left_out] = UNTRACKED
        labels.keys[is_left_out] = labels.known_keys[is_left_out]
        traits = np.array([labels.routes, labels.keys, self._graph.heads[labels.arcs]])
        order = np.lexsort((-labels.bounds, *traits))
        is_new = np.diff(traits[:, order], prepend=-1).any(axis=0)
        return labels.chosen(order[is_new])

    def _pass(self, step: int, labels: Labels, clock: Clock) -> None:
        self._passed[step] = np.array([labels.arcs, labels.parents], np.int32)
        vertices, firsts = np.unique(self._graph.heads[labels.arcs], return_index=True)
        for vertex, first, end in zip(vertices.tolist(), firsts, [*firsts[1:], None], strict=False):
            self._extend(vertex, labels.chosen(slice(first, end)), first, clock)

    def _extend(self, vertex: int, labels: Labels, first_place: int, clock: Clock) -> None:
        clock.check()
        graph = self._graph
        table = self._lookahead.regrets.table(vertex)
        keys, regrets = ways_on(graph, self._lookahead.regrets.oldest_ages, table, vertex, labels.keys)
        parents = first_place + np.arange(len(labels.keys))
        for row, arc in enumerate(graph.arcs_from(vertex)):
            head = int(graph.heads[arc])
            known_keys, ahead = self._lookahead.look_up(head, keys[row])
            bounds = labels.bounds - regrets[row]
            arcs = np.full(len(parents), arc)
            longer = Labels(arcs, parents, labels.routes, keys[row], known_keys, bounds, bounds - ahead)
            self._waiting[int(graph.steps[head])].append(longer.chosen(longer.outlooks > self._cutoff))

    def _paths(self, labels: Labels, since: int) -> list[Ints]:
        """For each label, the network's arcs that it has driven since this step."""
        graph = self._graph
        paths = []
        for arc, parent in zip(labels.arcs.tolist(), labels.parents.tolist(), strict=True):
            path = [arc]
            while (step := graph.steps[graph.tails[arc]]) > since:
                arc, parent = self._passed[step][:, parent].tolist()
                path.append(arc)
            paths.append(graph.network_arcs[path[::-1]])
        return paths


def _highest_left_out(values: Floats, count: int) -> float:
    """The highest value that is not among the `count` highest."""
    return -np.inf if len(values) <= count else float(np.partition(values, -count - 1)[-count - 1])
