"""Tours and parcel flows in one MIP: the extensive form and, with one day, the single-day model."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import block_array, block_diag, csr_array, diags_array, vstack

from instances.arrays import Floats, Ints
from instances.errors import InputError
from instances.schedule import Schedule
from models.clock import Clock
from models.formulation.day_flows import DayFlows
from models.formulation.demand import COUNT, DEADLINE, RELEASE, Demand
from models.formulation.network import Network, ones_at
from models.formulation.problem import Problem
from models.solvers import Program

MOST_VARIABLES = 20_000_000
MOST_SUBPROBLEM_VARIABLES = 2_000_000


def _joint_program(
    tours: Program, vehicles: csr_array, seats: csr_array, days: Sequence[DayFlows], probabilities: Floats
) -> Program:
    """Join the tours' program with each day's flows. `vehicles @ x` and `seats @ x` are by ride.

    The y need not be integer columns: under whole z, some best y are whole.
    """
    links, blocks = [], []
    rhs, equality = [tours.rhs], [tours.equality]
    for flows in days:
        own = flows.second_stage()
        riding = len(flows.riding_columns)
        driven = -diags_array(flows.upper[flows.riding_columns]) @ vehicles[flows.riding_ride]  # (10)
        seated = -seats[flows.loaded_rides]  # (11)
        links += [driven, seated, csr_array((len(own.rhs) - seated.shape[0], vehicles.shape[1]))]
        riding_rows = ones_at(np.arange(riding), flows.riding_columns, (riding, len(flows)))
        blocks.append(vstack([riding_rows, own.matrix]))
        rhs += [np.zeros(riding), own.rhs]
        equality += [np.zeros(riding, bool), own.equality]
    upper = np.concatenate([tours.upper, *(flows.upper for flows in days)])
    gains = (chance * flows.objective for chance, flows in zip(probabilities, days, strict=True))
    return Program(
        objective=np.concatenate([tours.objective, *gains]),
        lower=np.zeros(len(upper)),
        upper=upper,
        integer=np.concatenate([tours.integer, *(flows.is_flow for flows in days)]),  # (13)-(15)
        matrix=block_array([[tours.matrix, None], [vstack(links), block_diag(blocks)]], format="csr"),
        rhs=np.concatenate(rhs),
        equality=np.concatenate(equality),
    )


def _tour_program(matrix: csr_array, supply: Floats, costs: Floats, most: Ints) -> Program:
    return Program(
        objective=0.0 - costs,
        lower=np.zeros(len(costs)),
        upper=most.astype(float),
        integer=np.ones(len(costs), bool),
        matrix=matrix,
        rhs=supply,
        equality=np.ones(len(supply), bool),
    )


def compact_program(problem: Problem, demand: Demand, clock: Clock | None = None) -> Program:
    """The same optimum as the extensive form of `demand`, with far fewer variables. Its first columns are
    the fleet's flow on the problem's network, and parcels share commodities."""
    network = problem.network
    days = [DayFlows(problem, network.rides, demand.day(day), clock=clock) for day in range(demand.days)]
    tours = _tour_program(*network.flow_rows, network.costs, network.most_vehicles)
    seats = network.on_ride @ diags_array(network.seats.astype(float))
    return _joint_program(tours, network.on_ride, seats, days, demand.probabilities)


def flow_variables(problem: Problem, windows: Ints) -> int:
    """The arcs between hubs in time windows of these lengths: the z of as many commodities, at most."""
    steps = np.maximum(problem.roads.least_travel[1:, 1:], 1)
    lengths, counts = np.unique(windows, return_counts=True)
    return int(counts @ np.maximum(0, lengths[:, None] - steps.ravel() + 1).sum(axis=1))


def commodity_variables(problem: Problem, rows: Ints) -> int:
    """The z of one day whose parcels share commodities, at most."""
    _, firsts = np.unique(rows[:, :RELEASE], axis=0, return_index=True)
    return flow_variables(problem, rows[firsts, DEADLINE] - rows[firsts, RELEASE])


def subproblem_variables(problem: Problem, days: int) -> int:
    """The z of so many days like the busiest."""
    busiest = int(np.diff(problem.demand.starts).argmax())
    return days * commodity_variables(problem, problem.demand.day(busiest).rows)


def require_small_subproblem(problem: Problem, days: int, method: str, instead: str) -> None:
    variables = int(problem.network.most_vehicles.sum()) + subproblem_variables(problem, days)
    if variables > MOST_SUBPROBLEM_VARIABLES:
        raise InputError(
            f"{method}: a subproblem of about {variables:,} variables is past the limit of "
            f"{MOST_SUBPROBLEM_VARIABLES:,}; use --method {instead}"
        )


class ExtensiveForm:
    """The paper's model (2-SP): x per vehicle and arc, and z per parcel and arc, with no reduction.
    Column i of x is the arc `network.arcs[column_arc[i]]` for the vehicle `column_vehicle[i]`."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        rows = problem.demand.rows
        variables = flow_variables(problem, np.repeat(rows[:, DEADLINE] - rows[:, RELEASE], rows[:, COUNT]))
        _require_size(variables)
        self.network = network = Network(problem.roads)
        _require_size(variables + int(network.most_vehicles.sum()))
        own_arcs = [np.flatnonzero(network.arc_type == own) for own in network.vehicle_type]
        self.column_arc = np.concatenate(own_arcs)
        self.column_vehicle = np.repeat(np.arange(network.vehicles), list(map(len, own_arcs)))

    def program(self) -> Program:
        problem, network, arcs = self._problem, self.network, self.column_arc
        demand = problem.demand
        tours = _tour_program(*self._flow_rows(), network.costs[arcs], np.ones(len(arcs), np.int64))
        vehicles = network.on_ride[:, arcs]
        seats = vehicles @ diags_array(network.seats[arcs].astype(float))
        days = [
            DayFlows(problem, network.rides, demand.day(day), per_parcel=True) for day in range(demand.days)
        ]
        return _joint_program(tours, vehicles, seats, days, demand.probabilities)

    def _flow_rows(self) -> tuple[csr_array, Floats]:
        """(1), (2) and (4) for each vehicle. (3) holds in any path through the network's two layers."""
        matrix, supply = self.network.flow_rows
        blocks, supplies = [], []
        for vehicle in range(self.network.vehicles):
            own = matrix[:, self.column_arc[self.column_vehicle == vehicle]]
            is_used = np.diff(own.indptr) > 0
            blocks.append(own[is_used])
            supplies.append(supply[is_used].clip(max=1))
        return block_diag(blocks, format="csr"), np.concatenate(supplies)

    def stay_at_depot(self, program: Program) -> Floats:
        """The paper's starting solution."""
        values = np.zeros(len(program.objective))
        values[: len(self.column_arc)] = self.column_arc < len(self.network.types)
        return values

    def schedule(self, values: Floats) -> Schedule:
        is_driven = values[: len(self.column_arc)] > 0.5
        vehicles = range(self.network.vehicles)
        return self.network.schedule_along(
            [self.column_arc[is_driven & (self.column_vehicle == vehicle)] for vehicle in vehicles]
        )


class CompactForm:
    """`compact_program` for all days, as an expert would hand it to a solver."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        days = (problem.demand.day(day) for day in range(problem.demand.days))
        _require_size(sum(commodity_variables(problem, day.rows) for day in days))

    def program(self) -> Program:
        return compact_program(self._problem, self._problem.demand)

    def stay_at_depot(self, program: Program) -> Floats:
        network = self._problem.network
        values = np.zeros(len(program.objective))
        values[: len(network.types)] = network.type_counts
        return values

    def schedule(self, values: Floats) -> Schedule:
        network = self._problem.network
        return network.schedule(values[: len(network)])


def _require_size(variables: int) -> None:
    if variables > MOST_VARIABLES:
        raise InputError(
            f"extensive form: about {variables:,} variables is past the limit of {MOST_VARIABLES:,}; "
            "use another method, or fewer scenarios"
        )
