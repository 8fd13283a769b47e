"""What plug-ins get to see. They see the instance, which the methods that call them do not."""

from decomp.runtime.plugins import MasterPoint, Opinions
from instances.arrays import Floats
from instances.instance import Instance
from instances.schedule import Schedule
from models.formulation.demand import DEADLINE, DESTINATION, ORIGIN, RELEASE
from models.formulation.problem import Problem


class PlugInViews:
    """All arrays are copies, which a plug-in may change."""

    def __init__(self, instance: Instance, problem: Problem) -> None:
        self.instance = instance
        self._problem = problem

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
