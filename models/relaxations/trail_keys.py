"""A trail's arcs as one number, its *key*.

From the highest bits down, a key has each arc's entry, the last arc first. The lowest bits count the arcs.
So in a sorted list, a trail comes just before all longer ones that end with it. The empty trail's key is 0.
"""

import numpy as np

from instances.arrays import Ints
from models.compiling import inner_kernel, kernel
from models.relaxations.regrets import Graph

KEY_BITS = 63
LENGTH_BITS = 5
LONGEST_TRAIL = 2**LENGTH_BITS - 1


@inner_kernel
def most_arcs(graph: Graph) -> int:
    return min(LONGEST_TRAIL, (KEY_BITS - LENGTH_BITS) // graph.entry_bits)


@inner_kernel
def length_of(key: int) -> int:
    return key & LONGEST_TRAIL


@inner_kernel
def entry_at(graph: Graph, key: int, position: int) -> int:
    """Position 0 is that of the last arc."""
    return (key >> (KEY_BITS - graph.entry_bits * (position + 1))) & ((1 << graph.entry_bits) - 1)


@inner_kernel
def last_arcs(graph: Graph, key: int, count: int) -> int:
    unused_bits = KEY_BITS - graph.entry_bits * count
    return (key >> unused_bits << unused_bits) | count


@inner_kernel
def with_arc(graph: Graph, key: int, arc: int, count: int) -> int:
    """The last `count` arcs, once the trail has taken this one."""
    longer = (graph.entry[arc] << (KEY_BITS - graph.entry_bits)) | (key >> graph.entry_bits)
    return last_arcs(graph, longer, count)


@inner_kernel
def without_last_arc(graph: Graph, key: int) -> int:
    earlier = key & ((1 << (KEY_BITS - graph.entry_bits)) - 1)
    return last_arcs(graph, earlier << graph.entry_bits, max(0, length_of(key) - 1))


@inner_kernel
def ends_with(graph: Graph, key: int, ending: int) -> bool:
    return length_of(ending) <= length_of(key) and last_arcs(graph, key, length_of(ending)) == ending


@kernel
def longest_endings(graph: Graph, known: Ints, keys: Ints) -> Ints:
    """For each key, the place in `known` of a trail with which it ends. `known` is sorted and starts with the
    empty trail. If `keys` is sorted too, each gets the longest such trail."""
    places = np.zeros(len(keys), np.int64)
    if len(keys) == 0:
        return places
    nested = np.zeros(LONGEST_TRAIL + 1, np.int64)  # places of trails, each ending with the one before
    depth = 0
    first_ending = last_arcs(graph, keys[0], min(1, length_of(keys[0])))
    upcoming = max(1, int(np.searchsorted(known, first_ending)))
    for index in range(len(keys)):
        while upcoming < len(known) and known[upcoming] <= keys[index]:
            while not ends_with(graph, known[upcoming], known[nested[depth]]):
                depth -= 1
            depth += 1
            nested[depth] = upcoming
            upcoming += 1
        while not ends_with(graph, keys[index], known[nested[depth]]):
            depth -= 1
        places[index] = nested[depth]
    return places
