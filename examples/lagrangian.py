"""A whole method from outside: Lagrangian decomposition by scenario, with subgradient steps.

    microhub solve INSTANCE --method lagrangian:subgradient --time-limit 60    # in this folder
    microhub study examples/lagrangian.toml                                    # beside microhub's methods

Each scenario drives its own best schedule, and earns a price on each arc. The prices have expectation
zero, so in expectation any one schedule earns the same with them as without. Each scenario's best
schedule earns no less, which makes the expected optimum a bound (Carøe and Schultz 1999).
"""

from collections.abc import Iterator

import numpy as np

from decomp import Context

FIRST_STEP_FACTOR = 1.0
PATIENCE = 10  # rounds without a better bound, after which the step factor is halved
LEAST_STEP_FACTOR = 1e-3


def subgradient(context: Context) -> Iterator[dict[str, float]]:
    probabilities = context.instance.probabilities / context.instance.probabilities.sum()
    scenarios = range(len(probabilities))
    prices = np.zeros((len(scenarios), len(context.arcs)))
    random = np.random.default_rng(context.seed)  # the same draws on every rank
    step_factor = FIRST_STEP_FACTOR
    least_bound = np.inf
    idle_rounds = 0

    def solve(scenario: int):
        return context.solve_scenario(scenario, prices[scenario], relaxed=True)

    while step_factor >= LEAST_STEP_FACTOR:
        solutions = context.map(solve, scenarios)
        bound = probabilities @ [solution.bound for solution in solutions]
        context.report_bound(bound)

        flows = np.array([solution.flow for solution in solutions])
        mean = probabilities @ flows
        noise = random.uniform(0.8, 1.0, len(mean))  # breaks ties, and varies the rounding
        context.offer([context.rounded(noise * mean), *(solution.schedule for solution in solutions)])

        squared_disagreement = probabilities @ np.square(flows - mean).sum(axis=1)
        if squared_disagreement < 1e-12:  # all scenarios drive the same
            return
        idle_rounds = 0 if bound < least_bound else idle_rounds + 1
        least_bound = min(least_bound, bound)
        if idle_rounds == PATIENCE:
            step_factor /= 2
            idle_rounds = 0

        # Polyak's step, with the best objective for the unknown optimum. It keeps the expectation at zero.
        step = step_factor * (bound - context.objective) / squared_disagreement
        prices -= step * (flows - mean)
        yield {"lagrangian": bound, "step": step, "disagreement": np.sqrt(squared_disagreement)}
