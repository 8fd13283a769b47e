"""LP and MIP back ends behind one interface. Each is imported only when it is asked for."""

from models.solvers.backend import Backend
from models.solvers.gurobi_settings import licence_file
from models.solvers.interface import Model, Program, Solution

__all__ = ["Backend", "Model", "Program", "Solution", "licence_file"]
