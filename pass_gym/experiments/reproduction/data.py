"""The sweeps behind the figures, and their data. Every point uses the same users, so comparisons are paired."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pass_gym import baselines
from pass_gym.experiments import points
from pass_gym.experiments.report import Sweep
from pass_gym.experiments.running.scoring import Execution
from pass_gym.experiments.running.workers import Spread
from pass_gym.experiments.suites import Suite
from pass_gym.experiments.sweeping import Prepared, prepare
from pass_gym.system.arrays import Floats
from pass_gym.system.config import Config
from pass_gym.system.drops import Drops
from pass_gym.system.room import draw_positions
from pass_gym.system.seeds import Purpose, rng_for

TX_POWERS_DBM = (-10, -5, 0, 5, 10, 15, 20, 30)
USER_COUNTS = (2, 4)
SCHEMES = ("optimal", "matching", "nearest", "conventional", "min-power")
ACTIVATION_POWERS_DBM = (-10, -5, 0, 3, 4, 5, 6, 7, 8, 9, 10, 12, 15, 20, 25, 30)
BUDGETS_DBM = (0, 20)
ANTENNA_COUNTS = (10, 20, 40)
ACTIVATION_USERS, CONVERGENCE_USERS = 4, 5
CONVERGENCE_DBM = 20
EVALUATIONS = np.unique(np.geomspace(1, 20_000, 60).astype(int))

Data = dict[str, Floats]
"""Arrays with these axes, and the drops last:

power: users, scheme, transmit power.
efficiency, n_active: budget, antennas, activation power; all for matching.
alpha: budget, activation power and SIC position, with the most antennas; NaN in outage.
conventional: budget.
trace, trace_active: antennas, evaluations so far.
settled, optimum, optimum_active: antennas.
"""


class Panel(NamedTuple):
    """The part of a figure that users' methods join."""

    name: str
    fixed: dict[str, Any]
    vary: dict[str, Sequence[Any]]


POWER_PANELS = [
    Panel(f"transmit power at K = {k}", {"n_users": k}, {"tx_power_dbm": TX_POWERS_DBM}) for k in USER_COUNTS
]
ACTIVATION_PANEL = Panel(
    "activation power",
    {"n_users": ACTIVATION_USERS, "n_antennas": ANTENNA_COUNTS[-1]},
    {"tx_power_dbm": BUDGETS_DBM, "activation_power_dbm": ACTIVATION_POWERS_DBM},
)
CONVERGENCE_PANEL = Panel("convergence", {"tx_power_dbm": CONVERGENCE_DBM}, {"n_antennas": ANTENNA_COUNTS[-1:]})
PANELS = [*POWER_PANELS, ACTIVATION_PANEL, CONVERGENCE_PANEL]


def draw_users(config: Config, n_drops: int, seed: int) -> Drops:
    """Drops of the most users that any figure has. The others take the first of them."""
    config = config.replace(n_users=CONVERGENCE_USERS)
    drawn = [draw_positions(config, rng_for(Purpose.REPRODUCTION, seed, drop)) for drop in range(n_drops)]
    return Drops.from_array(np.array(drawn), "the figures' drops")


def sweep_of(methods: Any, users: Drops, config: Config, panel: Panel, how: Execution) -> Prepared:
    """K is always passed as a varied field, since that is how a sweep takes the first K of the users."""
    fixed = {"n_users": CONVERGENCE_USERS} | panel.fixed
    counts = {"n_users": [fixed.pop("n_users")]}
    grid = points.on_suite(counts | panel.vary, Suite.of(users, config.replace(**fixed)))
    if "n_users" not in panel.vary:
        del grid.vary["n_users"]
    return prepare(methods, grid, how)


def papers_sweeps(users: Drops, config: Config, how: Execution) -> list[Prepared]:
    """The sweeps that `arrange` takes."""
    budgets, sizes, four = {"tx_power_dbm": BUDGETS_DBM}, {"n_antennas": ANTENNA_COUNTS}, {"n_users": ACTIVATION_USERS}
    wanted: list[tuple[Sequence[str], dict[str, Any], dict[str, Any]]] = [
        (SCHEMES, {}, {"n_users": USER_COUNTS, "tx_power_dbm": TX_POWERS_DBM}),
        (["matching"], four, {**budgets, **sizes, "activation_power_dbm": ACTIVATION_POWERS_DBM}),
        (["conventional"], four, budgets),
        (["optimal"], CONVERGENCE_PANEL.fixed, sizes),
    ]
    return [sweep_of(methods, users, config, Panel("", fixed, vary), how) for methods, fixed, vary in wanted]


def arrange(prepared: Sequence[Prepared], sweeps: Sequence[Sweep], seed: int, spread: Spread) -> Data:
    """The data from the scored sweeps. Scores hold no power shares or traces, so those are computed here."""
    power, matched, conventional, best = sweeps
    densest = [
        (point, suite, [score.active for score in matched.scores[point]["matching"][0]])
        for point, suite in enumerate(prepared[1].points.suites)
        if suite.config.n_antennas == ANTENNA_COUNTS[-1]
    ]
    alpha = [shares for _, shares in sorted(spread(_shares, densest))]
    sizes = [(point, suite, seed) for point, suite in enumerate(prepared[3].points.suites)]
    traces = [trace for _, trace in sorted(spread(_traces, sizes))]
    return {
        "power": np.concatenate([power.values(scheme) for scheme in SCHEMES], axis=-2).swapaxes(1, 2),
        "efficiency": matched.values("matching")[..., 0, :],
        "n_active": matched.values("matching", "n_active")[..., 0, :],
        "alpha": np.reshape(alpha, (len(BUDGETS_DBM), -1, *alpha[0].shape)),
        "conventional": conventional.values("conventional")[:, 0],
        "optimum": best.values("optimal")[:, 0],
        "optimum_active": best.values("optimal", "n_active")[:, 0],
        **{key: np.array([trace[key] for trace in traces]) for key in traces[0]},
    }


def _shares(point: int, suite: Suite, answers: list[str]) -> tuple[int, Floats]:
    """Each SIC position's share of the budget under these activations, shape (K, drops)."""
    masks = (np.isin(np.arange(suite.config.n_antennas), list(map(int, answer.split()))) for answer in answers)
    results = (suite.problem(drop).evaluate(mask) for drop, mask in enumerate(masks))
    return point, np.transpose([one.alpha[one.sic_order] * (1 if one.feasible else np.nan) for one in results])


def _traces(point: int, suite: Suite, seed: int) -> tuple[int, Data]:
    """Matching's state after each number of EVALUATIONS, and the number at which it last improved."""
    rngs = (rng_for(Purpose.SOLVING, seed, drop) for drop in range(len(suite)))
    traces = (baselines.solve("matching", suite.problem(drop), rng).trace for drop, rng in enumerate(rngs))
    reached = [(trace, np.searchsorted(trace.evaluations, EVALUATIONS, "right") - 1) for trace in traces if trace]
    return point, {
        "trace": np.transpose([trace.energy_efficiency[states] for trace, states in reached]),
        "trace_active": np.transpose([trace.n_active[states] for trace, states in reached]),
        "settled": np.array([trace.evaluations[-1] for trace, _ in reached]),
    }
