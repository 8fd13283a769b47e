"""A labelling algorithm that knows capacities. It follows the best tours of a single vehicle through a
relaxed diagram, and charges them their losses.

A *label* stands for tours that have begun alike. It has their node in the diagram and a state of its own,
whose bound is lower by the losses so far. Its *outlook* is that bound plus the node's completion bound.

The day is split into stretches. Labels with the best outlooks are *tracked*: they merge only if they have
driven the same arcs since the stretch began, so at its end their loss is known. The other labels merge if
they are at the same node, and are charged nothing for this stretch. A label is dropped if its outlook is at
most the *cutoff*. So no tour's objective exceeds both the cutoff and the highest bound at the end of the day.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from instances.arrays import Floats, Ints
from instances.schedule import Schedule
from models.clock import Clock
from models.diagrams.completion import END, CompletionBounds
from models.diagrams.merging import DROPPED, Merger, merged_states, merger_of, whole_memories
from models.diagrams.open_states import state_bytes
from models.diagrams.potentials import Potentials
from models.diagrams.states import Children, Numbers, States, children_of, first_state, state_work
from models.diagrams.stretches import Stretch
from models.ranks import Ranks
from models.work import WORK

UNTRACKED = -1
# Early in a stretch, many labels differ only in what came before it. They take far less time than a loss.
TRACKED_PER_LOSS = 20


def label_bytes(potentials: Potentials) -> float:
    """For each label of a step: with those that wait for later steps, and the arcs of all earlier ones."""
    return 4 * state_bytes(potentials) + 12 * potentials.network.horizon


class Labels(NamedTuple):
    states: States
    nodes: Ints
    routes: Ints  # the same number for the same arcs since the stretch began, or UNTRACKED
    entries: Ints  # their places among the labels that were made in the step of their last arc's tail
    tail_steps: Ints

    def chosen(self, rows: Ints) -> "Labels":
        columns = self.nodes, self.routes, self.entries, self.tail_steps
        return Labels(self.states.chosen(rows), *(column[rows] for column in columns))


class Extensions(NamedTuple):
    """Labels after one more arc, before they are merged."""

    children: Children
    nodes: Ints
    routes: Ints

    def chosen(self, rows: Ints) -> "Extensions":
        return Extensions(self.children.chosen(rows), self.nodes[rows], self.routes[rows])


class Labelling:
    """The stretches run from each of the `splits` to the next. The first is step 0, and the last the horizon.
    Of the labels that leave a stretch in one step, it works out the losses of at most `most_losses` routes.
    It raises the cutoff wherever a step would else make more than `most_labels`.
    """

    def __init__(
        self,
        completion: CompletionBounds,
        splits: Ints,
        make_stretch: Callable[[int, int], Stretch],
        cutoff: float,
        most_losses: int,
        most_labels: int,
    ) -> None:
        self._completion = completion
        self._potentials = completion.potentials
        self._stretches = list(map(make_stretch, splits[:-1].tolist(), splits[1:].tolist()))
        self._stretch_of_step = splits.searchsorted(np.arange(splits[-1] + 1), "right") - 1
        # For each stretch, what all before it lose without a ride. These are losses of pinned parcels.
        idle_losses = [own.loss(Schedule.at_depot(1)) if own.has_parcels else 0.0 for own in self._stretches]
        self._idle_losses_before = np.cumsum([0.0, *idle_losses])
        self._cutoff = max(cutoff, completion.cutoff)
        self._most_losses = most_losses
        self._most_labels = most_labels
        self._routes = 0  # the highest number so far
        self._waiting: dict[int, list[Labels]] = defaultdict(list)  # by step
        # By step, for each label that was made in it: its last arc, and its parent's entry and tail step.
        self._made: dict[int, Numbers] = {}
        self.bound = np.inf
        self.best_path: Ints | None = None  # the network's arcs of the best label, if any ends the day

    def run(self, ranks: Ranks, clock: Clock) -> Iterator[float]:
        """Yields a rank's work as it goes. All ranks take part, and share out the losses."""
        zero = np.zeros(1, np.int64)
        self._wait(Labels(first_state(self._potentials), zero, zero, zero, zero - 1))
        while self._waiting:
            step = min(self._waiting)
            labels = self._due(step)
            table = self._potentials.table(step)
            children = children_of(labels.states, self._potentials, table, clock)
            nodes = self._completion.nodes_of(children, labels.nodes)
            longer = self._promising(Extensions(children, nodes, labels.routes[children.parents]))
            self._number_routes(longer, step)
            yield from self._charge_losses(labels, longer, step, ranks, clock)
            self._end_day(labels, longer)
            self._wait(self._merged(labels, self._promising(longer), step))
            yield WORK.call + 3 * state_work(self._potentials, table) * len(labels.nodes)
        self.bound = self._cutoff

    def _wait(self, labels: Labels) -> None:
        steps = self._potentials.moves.steps[labels.states.vertices[:, 0]]
        for step in np.unique(steps).tolist():
            self._waiting[step].append(labels.chosen(np.flatnonzero(steps == step)))

    def _due(self, step: int) -> Labels:
        """Those that still beat the cutoff, in order of their vertices."""
        states, *columns = zip(*self._waiting.pop(step), strict=True)
        joined = States.joined(states)
        labels = Labels(joined, *map(np.concatenate, columns))
        rows = np.flatnonzero(joined.bounds + self._completion.ahead[labels.nodes] > self._cutoff)
        return labels.chosen(rows[np.argsort(joined.vertices[rows, 0], kind="stable")])

    def _outlooks(self, longer: Extensions) -> Floats:
        return longer.children.bounds + self._completion.ahead[longer.nodes]

    def _promising(self, longer: Extensions) -> Extensions:
        return longer.chosen(np.flatnonzero(self._outlooks(longer) > self._cutoff))

    def _number_routes(self, longer: Extensions, step: int) -> None:
        """An arc that ends after the stretch is no part of its route."""
        children = longer.children
        is_tracked = longer.routes != UNTRACKED
        is_within = children.steps <= self._stretches[self._stretch_of_step[step]].end
        routes = longer.routes * (len(self._potentials.arcs) + 1) + (children.arcs + 1) * is_within
        distinct, numbers = np.unique(routes[is_tracked], return_inverse=True)
        longer.routes[is_tracked] = self._routes + 1 + numbers
        self._routes += len(distinct)

    def _charge_losses(
        self, labels: Labels, longer: Extensions, step: int, ranks: Ranks, clock: Clock
    ) -> Iterator[float]:
        """To the extensions that leave the step's stretch. These begin the next one with route 0."""
        number = self._stretch_of_step[step]
        stretch = self._stretches[number]
        ended_in = self._stretch_of_step[longer.children.steps]
        has_left = ended_in > number
        rows = np.flatnonzero(has_left & (longer.routes != UNTRACKED) & stretch.has_parcels)
        rows = rows[np.argsort(-self._outlooks(longer)[rows], kind="stable")]
        _, firsts, routes = np.unique(longer.routes[rows], return_index=True, return_inverse=True)
        losses = np.zeros(len(firsts))  # by route
        best_routes = np.argsort(firsts)[: self._most_losses]
        batch = ranks.size * WORK.batch(stretch.work)
        for start in range(0, len(best_routes), batch):
            clock.check()
            own = best_routes[start : start + batch]
            paths = self._paths(labels, longer.children.chosen(rows[firsts[own]]), stretch.start)
            losses[own] = ranks.map(stretch.loss_along, paths)
            yield WORK.call + stretch.work * len(own) / ranks.size
        longer.children.bounds[rows] -= losses[routes]
        passed_over = self._idle_losses_before[ended_in] - self._idle_losses_before[number + 1]
        longer.children.bounds[has_left] -= passed_over[has_left]
        longer.routes[has_left] = 0

    def _end_day(self, labels: Labels, longer: Extensions) -> None:
        bounds = np.where(longer.nodes == END, longer.children.bounds, -np.inf)
        if bounds.max(initial=-np.inf) > self._cutoff:
            self._cutoff = float(bounds.max())
            self.best_path = self._paths(labels, longer.children.chosen(np.array([bounds.argmax()])), 0)[0]

    def _merged(self, labels: Labels, longer: Extensions, step: int) -> Labels:
        children, outlooks = longer.children, self._outlooks(longer)
        most_tracked = min(TRACKED_PER_LOSS * self._most_losses, self._most_labels // 2)
        longer.routes[outlooks <= _highest_left_out(outlooks, most_tracked)] = UNTRACKED
        memories = whole_memories(self._potentials, children, step) * (longer.routes != UNTRACKED)
        # Extensions at the same node have the same arc, as `merged_states` demands.
        traits = np.array([longer.nodes, longer.routes, merger_of(labels.states, children, memories).states])
        order = np.lexsort((-children.bounds, *traits))
        is_new = np.diff(traits[:, order], prepend=END - 1).any(axis=0)
        leaders = order[is_new]

        self._cutoff = max(self._cutoff, _highest_left_out(outlooks[leaders], self._most_labels))
        is_kept = outlooks[leaders] > self._cutoff
        numbers = np.empty(len(order), np.int32)
        numbers[order] = np.where(is_kept, is_kept.cumsum() - 1, DROPPED)[is_new.cumsum() - 1]
        leaders = leaders[is_kept]
        merger = Merger(numbers, leaders.astype(np.int32))
        states = merged_states(labels.states, children, merger, self._potentials.moves)

        parents = children.parents[leaders]
        origins = children.arcs[leaders], labels.entries[parents], labels.tail_steps[parents]
        self._made[step] = np.array(origins, np.int32).T
        entries = np.arange(len(leaders))
        return Labels(
            states, longer.nodes[leaders], longer.routes[leaders], entries, np.full_like(entries, step)
        )

    def _paths(self, labels: Labels, children: Children, since: int) -> list[Ints]:
        """For each child, the network's arcs that it has begun since this step."""
        paths = []
        for arc, parent in zip(children.arcs.tolist(), children.parents.tolist(), strict=True):
            path, entry, step = [arc], labels.entries[parent], labels.tail_steps[parent]
            while step >= since:
                arc, entry, step = self._made[step][entry].tolist()
                path.append(arc)
            paths.append(self._potentials.arcs[path[::-1]])
        return paths


def _highest_left_out(values: Floats, count: int) -> float:
    """The highest value that is not among the `count` highest."""
    return -np.inf if len(values) <= count else float(np.partition(values, -count - 1)[-count - 1])
