"""What plug-ins get to see. They see the instance, which the methods that call them do not."""

from functools import cached_property

from decomp.runtime.plugins import MasterPoint, Opinions
from instances.arrays import Floats
from instances.instance import Instance
from instances.keeping import Keep
from instances.schedule import Schedule
from models.formulation.demand import DEADLINE, DESTINATION, ORIGIN, RELEASE
from models.formulation.problem import Problem


class PlugInViews:
    """All arrays are copies, which a plug-in may change."""

    def __init__(self, instance: Instance, problem: Problem, keep: Keep | None) -> None:
        self._instance = instance
        self._problem = problem
        self._keep = keep

    @cached_property
    def instance(self) -> Instance:
        return self._keep.priced_into(self._instance) if self._keep else self._instance

    def opinions(self, schedules: tuple[Schedule, ...], probabilities: Floats, mean_flow: Floats) -> Opinions:
        arcs = self._problem.network.arcs.copy()
        return Opinions(self.instance, schedules, probabilities.copy(), arcs, mean_flow.copy())

    def master_point(self, flow: Floats, connected: Floats, lost: Floats) -> MasterPoint:
        kinds = self._problem.demand.kinds
        return MasterPoint(
            instance=self.instance,
            arcs=self._problem.network.arcs.copy(),
            kinds=kinds[:, [ORIGIN, DESTINATION, RELEASE]],
            flow=flow.copy(),
            connected=connected.copy(),
            lost=lost.copy(),
            deadlines=kinds[:, DEADLINE].copy(),
        )
