"""The data behind the figures. Every point uses the same users, so comparisons are paired."""

import numpy as np

from pass_gym import baselines
from pass_gym.baselines.solution import Solution
from pass_gym.system.allocation import allocate
from pass_gym.system.arrays import Floats
from pass_gym.system.channel import draw_positions
from pass_gym.system.config import Config
from pass_gym.system.problem import Problem
from pass_gym.system.streams import Stream, stream

TX_POWERS_DBM = (-10, -5, 0, 5, 10, 15, 20, 30)
USER_COUNTS = (2, 4)
SCHEMES = ("optimal", "matching", "nearest", "conventional", "min-power")
ACTIVATION_POWERS_DBM = (-10, -5, 0, 3, 4, 5, 6, 7, 8, 9, 10, 12, 15, 20, 25, 30)
BUDGETS_DBM = (0, 20)
ANTENNA_COUNTS = (10, 20, 40)
ACTIVATION_USERS, CONVERGENCE_USERS = 4, 5
EVALUATIONS = np.unique(np.geomspace(1, 20_000, 60).astype(int))

Data = dict[str, Floats]
"""Arrays with these axes, and the drops last:

power: users, scheme, transmit power.
efficiency, n_active: budget, antennas, activation power; all for matching.
alpha: the same, then SIC position; NaN in outage.
conventional: budget.
trace, trace_active: antennas, evaluations so far.
settled, optimum, optimum_active: antennas.
"""


def one_drop(config: Config, seed: int, drop: int) -> tuple[int, Data]:
    """Everything for one drop of users, without the drops' axis."""
    users_m = draw_positions(config.replace(n_users=CONVERGENCE_USERS), stream(Stream.REPRODUCTION, seed, drop))

    def problem(n_users: int, **changes: float) -> Problem:
        return Problem.from_positions(config.replace(n_users=n_users, **changes), users_m[:n_users])

    def solve(name: str, posed: Problem) -> Solution:
        return baselines.solve(name, posed, stream(Stream.SOLVING, seed, drop))

    def schemes(posed: Problem) -> list[float]:
        solved = {name: solve(name, posed) for name in SCHEMES[:-1]}
        # Min power is matching's activation, which need not be searched for twice.
        least = allocate(posed.config, posed.channel, solved["matching"].active, least_power=True)
        return [solution.energy_efficiency for solution in solved.values()] + [least.energy_efficiency]

    power = [[schemes(problem(count, tx_power_dbm=dbm)) for dbm in TX_POWERS_DBM] for count in USER_COUNTS]
    matched = [
        solve("matching", problem(ACTIVATION_USERS, tx_power_dbm=budget, n_antennas=count, activation_power_dbm=dbm))
        for budget in BUDGETS_DBM
        for count in ANTENNA_COUNTS
        for dbm in ACTIVATION_POWERS_DBM
    ]
    grid = (len(BUDGETS_DBM), len(ANTENNA_COUNTS), len(ACTIVATION_POWERS_DBM))
    alpha = [one.result.alpha[one.result.sic_order] * (1 if one.feasible else np.nan) for one in matched]
    conventional = [solve("conventional", problem(ACTIVATION_USERS, tx_power_dbm=budget)) for budget in BUDGETS_DBM]
    posed = [problem(CONVERGENCE_USERS, n_antennas=count, tx_power_dbm=20) for count in ANTENNA_COUNTS]
    traces, best = [solve("matching", one).trace for one in posed], [solve("optimal", one) for one in posed]
    reached = [(trace, np.searchsorted(trace.evaluations, EVALUATIONS, "right") - 1) for trace in traces if trace]
    return drop, {
        "power": np.swapaxes(power, 1, 2),
        "efficiency": np.reshape([one.energy_efficiency for one in matched], grid),
        "n_active": np.reshape([one.active.sum() for one in matched], grid),
        "alpha": np.reshape(alpha, (*grid, -1)),
        "conventional": np.array([one.energy_efficiency for one in conventional]),
        "trace": np.array([trace.energy_efficiency[states] for trace, states in reached]),
        "trace_active": np.array([trace.n_active[states] for trace, states in reached]),
        "settled": np.array([trace.evaluations[-1] for trace, _ in reached]),
        "optimum": np.array([one.energy_efficiency for one in best]),
        "optimum_active": np.array([one.active.sum() for one in best]),
    }
