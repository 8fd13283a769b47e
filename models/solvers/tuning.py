"""The solver options that a user may set.

Only those that are listed here are passed on. They steer how a solver searches, and not what it calls
solved. So an option that a later solver adds cannot make a bound false either.
"""

from collections.abc import Collection
from difflib import get_close_matches

from instances.errors import InputError

Setting = bool | int | float | str
Settings = tuple[tuple[str, Setting], ...]  # each with its name

# These may be made tighter only.
TOLERANCES = {
    "highs": ("primal_feasibility_tolerance", "dual_feasibility_tolerance", "mip_feasibility_tolerance"),
    "gurobi": ("FeasibilityTol", "OptimalityTol", "IntFeasTol", "BarConvTol"),
}
_STRATEGIES = {
    "highs": """
        presolve parallel simplex_strategy simplex_scale_strategy simplex_update_limit
        simplex_dual_edge_weight_strategy simplex_primal_edge_weight_strategy
        mip_detect_symmetry mip_allow_restart mip_allow_cut_separation_at_nodes mip_root_presolve_only
        mip_lifting_for_probing mip_lp_age_limit mip_pool_age_limit mip_pool_soft_limit
        mip_pscost_minreliable mip_lp_solver mip_ipm_solver mip_find_analytic_centre
        mip_heuristic_effort mip_heuristic_run_feasibility_jump mip_heuristic_run_rins mip_heuristic_run_rens
        mip_heuristic_run_root_reduced_cost mip_heuristic_run_zi_round mip_heuristic_run_shifting
        mip_min_logging_interval
    """,
    "gurobi": """
        Method NodeMethod ConcurrentMethod ConcurrentMIP MIPFocus NumericFocus IntegralityFocus
        VarBranch BranchDir Symmetry Disconnected DegenMoves NodefileStart NodefileDir SoftMemLimit
        Presolve PrePasses PreCrush PreDepRow PreDual PreSparsify Aggregate AggFill DualReductions
        Heuristics RINS SubMIPNodes MinRelNodes PumpPasses ZeroObjNodes NoRelHeurTime NoRelHeurWork
        ImproveStartGap ImproveStartNodes ImproveStartTime StartNodeLimit
        Cuts CutPasses CutAggPasses GomoryPasses BQPCuts CliqueCuts CoverCuts DualImpliedCuts FlowCoverCuts
        FlowPathCuts GUBCoverCuts ImpliedCuts InfProofCuts LiftProjectCuts MIPSepCuts MIRCuts MixingCuts
        ModKCuts NetworkCuts ProjImpliedCuts RelaxLiftCuts RLTCuts StrongCGCuts SubMIPCuts ZeroHalfCuts
        SimplexPricing NormAdjust Quad ScaleFlag Sifting SiftMethod NetworkAlg LPWarmStart
        BarCorrectors BarHomogeneous BarOrder CrossoverBasis DisplayInterval
    """,
}
TUNABLE = {solver: (*names.split(), *TOLERANCES[solver]) for solver, names in _STRATEGIES.items()}

# Options that microhub sets itself, by the flag that does their job.
_OWN = {
    "--time-limit": "time_limit timelimit worklimit",
    "--gap": "mip_rel_gap mip_abs_gap mipgap mipgapabs",
    "--max-rounds": "mip_max_nodes mip_max_leaves mip_max_improving_sols nodelimit solutionlimit",
    "--threads": "threads",
    "--seed": "random_seed seed",
    "--solver-log": "output_flag log_to_console log_file outputflag logtoconsole logfile",
}


def own_flag(name: str) -> str | None:
    return next((flag for flag, names in _OWN.items() if name.lower() in names.split()), None)


def tunable_name(name: str, solvers: Collection[str]) -> str:
    """The name as one of these solvers spells it, or an InputError."""
    known = {own.lower(): own for solver in solvers for own in TUNABLE[solver]}
    if any(name in TUNABLE[solver] for solver in solvers):  # two solvers' names may differ in case alone
        return name
    if name.lower() in known:
        return known[name.lower()]
    if flag := own_flag(name):
        raise InputError(f"{name}: microhub sets this itself; use {flag}")
    for solver, tunable in TUNABLE.items():
        if name.lower() in map(str.lower, tunable):
            raise InputError(f"{name}: is unknown to this solver; it needs --solver {solver}")
    nearest = get_close_matches(name.lower(), known, n=1, cutoff=0.75)
    hint = f"did you mean {known[nearest[0]]!r}? " if nearest else ""
    raise InputError(
        f"{name}: is unknown, or could make a bound or an objective false; {hint}"
        f"choose from {', '.join(known.values())}"
    )


def require_no_looser(solver: str, name: str, value: float, default: float) -> None:
    if name in TOLERANCES[solver] and not value <= default:
        raise InputError(f"{name}: above its default of {default:g}, a bound or an objective could be false")
