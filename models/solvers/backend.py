"""Choosing a back end, and holding Gurobi's licence no longer than it is needed."""

import logging
import os
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, cast

from instances.errors import InputError, warn
from models.solvers.gurobi_settings import licence_file
from models.solvers.interface import WAY_OUT, Model, NoLicence, Program
from models.solvers.scaling import ScaledModel, objective_scale
from models.solvers.tuning import Settings, tunable_name

if TYPE_CHECKING:
    from models.solvers.gurobi import Licence


@dataclass
class Backend:
    """A solver with its settings. Gurobi starts with the first model. If it will not, an `is_optional`
    one gives way to HiGHS on this process."""

    name: str = "highs"
    threads: int = 1
    seed: int = 0
    is_optional: bool = False
    shows_log: bool = False  # on standard error
    settings: Settings = field(default=(), init=False)
    models_loaded: int = field(default=0, init=False)
    _licence: "Licence | None" = field(default=None, init=False, repr=False)

    def checked(self, settings: Settings) -> Settings:
        """A user's options with the solver's own names and types. Raises InputError for any that it refuses,
        or under which a result could be false."""
        licence = self.licence()
        named = [(tunable_name(name, [self.name]), value) for name, value in settings]
        if licence:
            return tuple((name, licence.checked_value(name, value)) for name, value in named)
        from models.solvers.highs import checked_value

        return tuple((name, checked_value(name, value)) for name, value in named)

    def load(self, program: Program) -> Model:
        self.models_loaded += 1
        scale = objective_scale(program.objective)
        if scale == 1:
            return self._load(program)
        return cast(
            Model, ScaledModel(self._load(replace(program, objective=scale * program.objective)), scale)
        )

    def _load(self, program: Program) -> Model:
        threads = min(self.threads, os.cpu_count() or 1)
        if licence := self.licence():
            from models.solvers.gurobi import GurobiModel

            return GurobiModel(licence, program, threads, self.seed, self.settings, self.shows_log)
        from models.solvers.highs import HighsModel

        return HighsModel(program, threads, self.seed, self.settings, self.shows_log)

    @property
    def has_lazy_rows(self) -> bool:
        return self.name == "gurobi"

    @property
    def proves_from_a_start(self) -> bool:
        """Whether a MIP's bound holds if it was given a start. Where presolve leaves whole coefficients,
        HiGHS 1.16 rounds the start's objective to the nearest whole number, and seeks only better."""
        return self.name == "gurobi"

    def licence(self) -> "Licence | None":
        """Start Gurobi if it is the solver."""
        if self.name == "gurobi" and self._licence is None:
            try:
                self._licence = open_licence(full=self.is_optional)
            except NoLicence as error:
                if not self.is_optional:
                    raise InputError(f"--solver gurobi: no usable licence. {error}; {WAY_OUT}") from None
                logging.getLogger("microhub").warning(
                    "microhub: warning: --solver auto takes HiGHS, "
                    "although there is a Gurobi licence in %s. %s",
                    licence_file(),
                    error,
                )
                self.name = "highs"
                if self.settings:
                    warn("solver_options: are Gurobi's, and have no effect on the rank that takes HiGHS")
                    self.settings = ()
        return self._licence

    def close(self) -> None:
        if self._licence is not None:
            self._licence.close()
            self._licence = None


def open_licence(*, full: bool) -> "Licence":
    from models.solvers.gurobi import Licence

    licence = Licence()
    if full:
        licence.require_full()
    return licence
