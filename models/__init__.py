"""The mathematics on one process: the formulation, its relaxations, heuristics and solver back ends."""
