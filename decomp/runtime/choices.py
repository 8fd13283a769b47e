"""The names that options take. Nothing heavy is imported here, so that `--help` can list them."""

from decomp.runtime import methods

METHODS = tuple(methods.METHODS)
SOLVERS = ("auto", "highs", "gurobi")
CUT_FAMILIES = methods.CUT_FAMILIES
TEXTBOOK_CUTS = methods.TEXTBOOK_CUTS
CONSENSUS_RULES = ("heaviest", "nearest", "union")
DEFAULT_CONSENSUS = ("nearest", "union")
PENALTY_RULES = ("adaptive", "fixed")
KERNELS = methods.KERNELS
PARTS = ("local-search", "tour-search", "benders", "blocks", "trails", "diagram", "beam", "hedging")
SWITCHES = (*PARTS, *CUT_FAMILIES, *KERNELS)
RETIRED_SWITCHES = ("morning-search", "rounding")  # of earlier releases: accepted, and without effect
