"""The numbers that steer Benders. None of them can make a bound false. Seconds are nominal."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    # In kinds x arcs. Up to the first, simplex is quick enough for every node. From the second on it is too
    # slow to help, whatever capacities lose.
    small_master: int = 60_000
    large_master: int = 10_000_000
    # Where capacities lose more of a node's gap than this, branching on connections cannot close it.
    capacity_share: float = 0.6

    # The root's prices start every block and node, so it gets more rounds than they do.
    root_rounds: tuple[int, int] = (20, 60)
    # Tailing off: so many rounds that close less of a node's gap than this are better spent on its children.
    patience: int = 5
    slow_progress: float = 0.04
    exact_patience_seconds: float = 0.02  # an exact node may tail off so long, so cheap rounds get more
    step_seconds: float = 0.25  # then other parts get their turn, and the ranks trade nodes

    least_blocks: int = 3  # two gain no more than one tree, and cannot prove the optimum
    next_level_share: float = 0.15  # enough to show whether longer blocks gain more
    first_level_seconds: float = 1.0  # a tree shows nothing before

    # Strong branching takes the soft minimum of the children's gains, since the stronger child too may have
    # to be split one day. Both figures are parts of `Branching.first_rate`.
    softness: float = 0.15
    least_gain: float = 0.005
    # A split near a block's root serves much of its tree, so it gets more solves, and fewer by a factor at
    # each depth. More pay only after hundreds of nodes, and delay the first gains.
    root_solves: int = 16
    solves_decay: float = 1.6
    polishing_share: float = 0.35  # of a node's solves go to its own point, and the others to candidates

    clearly_fractional: float = 0.08  # nearer to a whole number, one child would repeat its parent
    shortlist: int = 60  # sets to branch on, among which those of different classes are preferred
    smoothing_steps: int = 2  # a vehicle's place matters for this long before and after
    family_weight: float = 1.4  # a family's mean counts as so many trials of each of its sets
    first_rate: float = 0.2  # of what the fleet earns around the busiest step: hopeful, so that all get tried
    most_sectors: int = 10  # places at which the ring is cut; more would differ too little
    # The lengths of the intervals in which rides are counted, in rides to the nearest hub.
    interval_rides: tuple[float, ...] = (1, 1.5, 2, 3, 4, 6)
    cold_rounds: int = 2  # before a node that starts from the root's iterate may branch

    rounds_to_retire: int = 5  # of the exact master, in which a cut was slack
    small_lp: int = 500  # rows. In a smaller master they cost little, so a slack cut waits longer
    crowded_lp: float = 1.5  # rows for each column. Past that, a tight cut without a price counts as slack
    simplex_seconds: float = 1.0  # then a long simplex solve pauses, to give other parts a turn


TUNING = Tuning()
