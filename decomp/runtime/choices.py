"""The names that options take. Nothing heavy is imported here, so that `--help` can list them."""

METHODS = ("auto", "benders", "ph", "extensive", "best-scenario", "fixed")
SOLVERS = ("auto", "highs", "gurobi")
CUT_FAMILIES = ("cut-set", "crowd", "capacity", "integer")
CONSENSUS_RULES = ("heaviest", "nearest", "union")
DEFAULT_CONSENSUS = ("nearest", "union")
PENALTY_RULES = ("adaptive", "fixed")
KERNELS = ("reach", "crowds", "endings", "annealing", "climbing", "first-order")
