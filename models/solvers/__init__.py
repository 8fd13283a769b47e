"""LP and MIP back ends behind one interface. Each is imported only when it is asked for."""

from models.solvers.interface import Backend, Model, Program, Solution

__all__ = ["Backend", "Model", "Program", "Solution", "choose_solver"]


def choose_solver(name: str) -> str:
    """Resolve "auto": Gurobi where a full licence is found, else HiGHS."""
    if name == "highs":
        return name
    from models.solvers import gurobi

    if name == "gurobi":
        gurobi.environment()
        return name
    return "gurobi" if gurobi.licence() == "full" else "highs"
