"""Choosing a back end."""

from dataclasses import dataclass

from models.solvers.interface import Model, Program


@dataclass(frozen=True)
class Backend:
    """A solver with its settings."""

    name: str = "highs"
    threads: int = 1
    seed: int = 0

    @property
    def has_lazy_rows(self) -> bool:
        return self.name == "gurobi"

    def load(self, program: Program) -> Model:
        if self.name == "gurobi":
            from models.solvers.gurobi import GurobiModel

            return GurobiModel(program, self.threads, self.seed)
        from models.solvers.highs import HighsModel

        return HighsModel(program, self.threads, self.seed)


def choose_solver(name: str) -> str:
    """Resolve "auto": Gurobi where a full licence is found, else HiGHS."""
    if name == "highs":
        return name
    from models.solvers import gurobi

    if name == "gurobi":
        gurobi.environment()
        return name
    return "gurobi" if gurobi.licence() == "full" else "highs"
