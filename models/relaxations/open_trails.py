"""The trails that a sweep has yet to extend. Each stays on the rank that made it until its step comes, so
the memory of all ranks adds up."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from models.ranks import Ranks
from models.relaxations.trails import Trails


class Block(NamedTuple):
    """So many trails that end at the vertex with the same arc. Only the rank that holds them has them."""

    vertex: int
    arc: int
    size: int
    highest: float  # of their bounds
    trails: Trails | None

    @classmethod
    def of(cls, vertex: int, arc: int, trails: Trails) -> "Block":
        return cls(vertex, arc, len(trails.keys), float(trails.bounds.max()), trails)


class OpenTrails:
    def __init__(self, ranks: Ranks) -> None:
        self._ranks = ranks
        self._blocks: dict[int, list[Block]] = defaultdict(list)  # by vertex

    def add(self, own: list[Block]) -> list[Block]:
        """Returns the new blocks of all ranks. A collective call."""
        by_rank = self._ranks.allgather([block._replace(trails=None) for block in own])
        by_rank[self._ranks.rank] = own
        added = sorted((block for blocks in by_rank for block in blocks), key=lambda block: block.arc)
        for block in added:
            self._blocks[block.vertex].append(block)
        return added

    def count(self, vertices: Sequence[int]) -> int:
        return sum(block.size for vertex in vertices for block in self._blocks[vertex])

    def take_share(self, vertices: Sequence[int]) -> dict[int, Trails]:
        """Remove the trails at these vertices, and give each rank an equal run of them, vertex by vertex.
        Neighbours stay together, so that they can merge. A collective call."""
        edges = np.linspace(0, self.count(vertices), self._ranks.size + 1).astype(int).tolist()
        blocks = [block for vertex in vertices for block in self._blocks.pop(vertex)]
        dealt = self._ranks.deal([_held_between(blocks, first, end) for first, end in pairwise(edges)])
        pieces: dict[int, list[Trails]] = defaultdict(list)
        for place, trails in sorted((piece for own in dealt for piece in own), key=lambda piece: piece[0]):
            pieces[blocks[place].vertex].append(trails)
        return {vertex: Trails.joined(own) for vertex, own in pieces.items()}


def _held_between(blocks: list[Block], first: int, end: int) -> list[tuple[int, Trails]]:
    """This rank's part of a run of all the blocks' trails. Each piece comes with its block's place."""
    pieces = []
    passed = 0
    for place, block in enumerate(blocks):
        start, stop = max(0, first - passed), min(block.size, end - passed)
        if block.trails is not None and start < stop:
            pieces.append((place, block.trails.chosen(slice(start, stop))))
        passed += block.size
    return pieces
