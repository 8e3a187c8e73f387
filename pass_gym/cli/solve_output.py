"""What `pass-gym solve` reports: one record per drop and solver, as JSON, CSV or text."""

import dataclasses
import math
from collections.abc import Iterator
from statistics import fmean
from typing import Any

from pass_gym import _text
from pass_gym._version import __version__
from pass_gym.baselines.solution import Solution
from pass_gym.system.config import Config
from pass_gym.system.problem import Problem

ANSWER_FORMAT = 1
Record = dict[str, Any]


def record(solver: str, drop: str, problem: Problem, solution: Solution, names: list[str]) -> Record:
    config, result, positions_m = problem.config, solution.result, problem.positions_m
    transmit_w = float(result.alpha.sum()) * config.tx_power_w
    places = [[None, None]] * config.n_users if positions_m is None else positions_m.tolist()
    per_user = (result.sic_order.argsort() + 1, result.alpha, result.rates_bps, config.min_rates_bps)
    keys = ("name", "x_m", "y_m", "sic_position", "power_share", "rate_bps", "min_rate_bps")
    users = zip(names, *zip(*places, strict=True), *(values.tolist() for values in per_user), strict=True)
    return {
        "drop": drop,
        "solver": solver,
        "energy_efficiency": result.energy_efficiency,
        "feasible": result.feasible,
        "certified": solution.certified,
        "active": solution.active.nonzero()[0].tolist(),
        "active_x_m": None if positions_m is None else config.antenna_positions_m[solution.active].tolist(),
        "evaluations": solution.evaluations,
        "total_power_w": result.total_power_w,
        "static_power_w": config.static_power_w,
        "activation_power_w": int(solution.active.sum()) * config.activation_power_w,
        "amplifier_power_w": transmit_w / config.amplifier_efficiency,
        "transmit_power_w": transmit_w,
        "required_power_w": result.required_power_w if math.isfinite(result.required_power_w) else None,
        "users": [dict(zip(keys, user, strict=True)) for user in users],
    }


def document(source: str, config: Config, records: list[Record]) -> Record:
    """The top level is the first solver's: its whole answer for one drop, and its means for many."""
    by_solver: dict[str, list[Record]] = {}
    for one in records:
        by_solver.setdefault(one["solver"], []).append(one)
    means = [
        {
            "solver": solver,
            "energy_efficiency": fmean(one["energy_efficiency"] for one in own),
            "outage": fmean(not one["feasible"] for one in own),
            "n_active": fmean(len(one["active"]) for one in own),
            "evaluations": fmean(one["evaluations"] for one in own),
            "certified": all(one["certified"] for one in own),
        }
        for solver, own in by_solver.items()
    ]
    n_drops = len(records) // len(means)
    about = {"format_version": ANSWER_FORMAT, "version": __version__, "source": source, "n_drops": n_drops}
    rest = {"config": dataclasses.asdict(config), "solvers": means, "solutions": records}
    return about | (records[0] if n_drops == 1 else means[0]) | rest


def as_rows(records: list[Record]) -> tuple[list[str], Iterator[list[Any]]]:
    """A header, and one row per drop, solver and user."""
    shared = [key for key in records[0] if key not in ("users", "active_x_m")]
    rows = (
        [" ".join(map(str, one[key])) if key == "active" else one[key] for key in shared]
        + [*user.values(), ANSWER_FORMAT]
        for one in records
        for user in one["users"]
    )
    return [*shared, *records[0]["users"][0], "format_version"], rows


def title(one: Record, with_drop: bool = False) -> str:
    start = f"drop {one['drop']}, " * with_drop + one["solver"]
    if not one["feasible"]:
        return f"{start}: " + (
            "no activation is feasible (certified)" if one["certified"] else "no feasible activation found"
        )
    return f"{start}: EE {one['energy_efficiency'] / 1e6:.2f} Mbit/J, " + (
        "certified optimal" if one["certified"] else "not certified"
    )


def as_text(whole: Record) -> str:
    many = whole["n_drops"] > 1
    blocks = [] if many else [_describe(one, whole["config"]["tx_power_dbm"]) for one in whole["solutions"]]
    if many or len(whole["solvers"]) > 1:
        rows = [["solver", "EE (Mbit/J)", "outage (%)", "antennas on", "evaluations", "certified"]]
        for mean in whole["solvers"]:
            numbers = [
                f"{mean['energy_efficiency'] / 1e6:.2f}",
                f"{100 * mean['outage']:.1f}",
                f"{mean['n_active']:.3g}",
            ]
            rows.append([mean["solver"], *numbers, f"{mean['evaluations']:,.0f}", "yes" if mean["certified"] else "no"])
        blocks.append(_text.columns(rows))
    if many:
        blocks.append(
            f"Means over {whole['n_drops']:,} drops. --drop shows one of them; --out and --json give them all."
        )
    return "\n\n".join(blocks)


def _describe(one: Record, budget_dbm: float) -> str:
    at = " at x = " + ", ".join(f"{x_m:.2f}" for x_m in one["active_x_m"]) + " m" if one["active_x_m"] else ""
    lines = [_text.printable(title(one)), f"antennas on (from 0): {', '.join(map(str, one['active'])) or 'none'}{at}"]
    if not one["feasible"]:
        needed_w = one["required_power_w"]
        if needed_w is None:
            return "\n".join([*lines, "No transmit power would meet every minimum rate with these antennas."])
        # Rounded up, so that the printed budget is enough.
        needed_dbm = math.ceil(100 * (10 * math.log10(needed_w) + 30)) / 100
        needs = f"would need a transmit power of {needed_dbm:.2f} dBm ({1000 * needed_w:.4g} mW)"
        return "\n".join([*lines, f"This, the best one found, {needs}; the budget is {budget_dbm:g} dBm."])
    mw = {key.removesuffix("_power_w"): f"{1000 * one[key]:.4g}" for key in one if key.endswith("_power_w")}
    lines.append(
        f"power: {mw['total']} mW = {mw['static']} static + {mw['activation']} activation + {mw['amplifier']} "
        f"amplifier ({mw['transmit']} transmitted)"
    )
    rows = [["user", "SIC position", "share of budget", "rate (Mbit/s)", "minimum"]]
    for user in one["users"]:
        rates = [f"{user[key] / 1e6:.2f}" for key in ("rate_bps", "min_rate_bps")]
        rows.append([user["name"], str(user["sic_position"]), f"{user['power_share']:.4g}", *rates])
    return "\n".join([*lines, "", _text.columns(rows)])
