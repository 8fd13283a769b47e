"""The states of a relaxed diagram that are yet to be expanded. The ranks share them out, so that their memory
adds up. A state stays on the rank that made it until its step comes, and is then dealt."""

import numpy as np

from instances.arrays import Ints
from models.clock import Clock
from models.compiling import kernel
from models.diagrams.merging import Words, sort_keys
from models.diagrams.potentials import NO_STEP, Potentials
from models.diagrams.states import States, first_state
from models.diagrams.vectors import WIDTH, load, store
from models.ranks import Ranks

# Each rank gets several runs of neighbouring states, since some states take far longer than others.
RUN_LENGTH = 1_000
LEAST_RUNS, MOST_RUNS = 4, 64
SAMPLES = 1_000  # of each rank's keys
DEALT_BYTES = 2**23  # in one exchange, from each rank


def state_bytes(potentials: Potentials) -> int:
    """With its key, node, step and places in lists."""
    return sum(column.nbytes for column in first_state(potentials)) + 6 * 8


class OpenStates:
    """One rank's, in `room` slots. Each comes with its *node*, which is its number in the diagram."""

    def __init__(self, potentials: Potentials, room: int, ranks: Ranks) -> None:
        self._potentials = potentials
        self._ranks = ranks
        self.room = room
        self.size = 0
        self._states = first_state(potentials).with_room(room)
        self._nodes = np.empty(room, np.int64)
        self._keys = np.empty(room, np.uint64)
        self._steps = np.empty(room, np.int32)  # NO_STEP in a free slot
        self._free = np.empty(room, np.int64)  # from `size` to `_reached`
        self._reached = 0  # later slots are untouched, and so take no memory

    @property
    def next_step(self) -> int:
        return int(self._steps[: self._reached].min(initial=NO_STEP))

    @property
    def highest_bound(self) -> float:
        is_open = self._steps[: self._reached] < NO_STEP
        return float(self._states.bounds[: self._reached].max(where=is_open, initial=-np.inf))

    def add(self, states: States, nodes: Ints) -> None:
        end = self.size + len(nodes)
        self._free[self._reached : end] = np.arange(self._reached, end)
        self._reached = max(self._reached, end)
        slots = self._free[self.size : end]
        self.size = end
        _put(self._states, slots, states)
        self._nodes[slots] = nodes
        self._keys[slots] = sort_keys(states, self._potentials.span)
        self._steps[slots] = self._potentials.moves.steps[states.vertices[:, 0]]

    def take(self, slots: Ints) -> tuple[States, Ints]:
        self._steps[slots] = NO_STEP
        self._free[self.size - len(slots) : self.size] = slots
        self.size -= len(slots)
        return self._states.chosen(slots), self._nodes[slots]

    def due(self, step: int) -> Ints:
        """The slots of that step's states, in the order of their keys."""
        slots = np.flatnonzero(self._steps[: self._reached] == step)
        return slots[np.argsort(self._keys[slots])]

    def deal(self, step: int, clock: Clock) -> float:
        """Gives each rank as many of that step's states, with neighbours together, so that their children
        can merge. Returns the highest bound of those for which there was no room. A collective call."""
        ranks = self._ranks
        slots = np.flatnonzero(self._steps[: self._reached] == step)
        keys = self._keys[slots]
        owners = self._first_keys_of_runs(keys).searchsorted(keys, "right") % ranks.size
        order = np.argsort(owners.astype(np.uint16), kind="stable")
        shares = np.split(slots[order], np.bincount(owners, minlength=ranks.size).cumsum()[:-1])
        shares[ranks.rank] = slots[:0]
        own_bytes = sum(map(len, shares)) * self._states.ages[0].nbytes
        exchanges = 1 + max(ranks.allgather(own_bytes)) // DEALT_BYTES
        dropped = -np.inf
        for parts in zip(*(np.array_split(share, exchanges) for share in shares), strict=True):
            clock.check()
            for states, nodes in ranks.deal(list(map(self.take, parts))):
                dropped = max(dropped, self.add_best(states, nodes))
        return dropped

    def add_best(self, states: States, nodes: Ints) -> float:
        """As many as there is room for. Returns the highest bound of the others."""
        room = self.room - self.size
        if len(nodes) <= room:
            self.add(states, nodes)
            return -np.inf
        order = np.argsort(-states.bounds, kind="stable")
        self.add(states.chosen(order[:room]), nodes[order[:room]])
        return float(states.bounds[order[room]])

    def _first_keys_of_runs(self, keys: Words) -> Words:
        """Of all but the first run, judged by a sample of the keys of all ranks."""
        size = self._ranks.size
        spacing = 1 + len(keys) // SAMPLES
        samples = self._ranks.allgather((np.sort(keys)[spacing // 2 :: spacing], spacing))
        sampled = np.concatenate([own for own, _ in samples])
        order = np.argsort(sampled)
        counts = np.concatenate([np.full(len(own), spacing) for own, spacing in samples])[order].cumsum()
        runs = size * int(np.clip(counts[-1] / size / RUN_LENGTH, LEAST_RUNS, MOST_RUNS))
        return sampled[order][counts.searchsorted(counts[-1] * np.arange(1, runs) / runs)]


@kernel
def _put(pool: States, slots: Ints, states: States) -> None:
    """Quicker than NumPy's assignment by index."""
    for state, slot in enumerate(slots):
        for start in range(0, states.ages[state].size, WIDTH):
            store(pool.ages[slot], start, load(states.ages[state], start))
        for vehicle, vertex in enumerate(states.vertices[state]):
            pool.vertices[slot, vehicle] = vertex
        pool.bounds[slot] = states.bounds[state]
