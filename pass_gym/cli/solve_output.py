"""What `pass-gym solve` reports: one record per drop and solver, as JSON, CSV or text.

Every record has the same keys, and None stands for what does not apply or is not known.
"""

import dataclasses
import math
from collections.abc import Iterator
from statistics import fmean
from typing import Any

import numpy as np

from pass_gym import _text
from pass_gym._version import __version__
from pass_gym.baselines.solution import Solution
from pass_gym.experiments.presentation.tables import DECLARED
from pass_gym.system.allocation import access_of
from pass_gym.system.config import Config
from pass_gym.system.knowledge import KNOWLEDGE_FIELDS
from pass_gym.system.problem import Problem
from pass_gym.system.result import Result

ANSWER_FORMAT = 2
Record = dict[str, Any]

# Version 1's columns keep their places, and the others follow.
_FIRST_COLUMNS = (
    *("drop", "solver", "energy_efficiency", "feasible", "certified", "active", "evaluations", "total_power_w"),
    *("static_power_w", "activation_power_w", "amplifier_power_w", "transmit_power_w", "required_power_w"),
    *("name", "x_m", "y_m", "sic_position", "power_share", "rate_bps", "min_rate_bps", "format_version"),
)
_ONLY_IN_JSON = ("users", "active_x_m", "active_y_m", "beams")


def record(solver: str, drop: str, problem: Problem, solution: Solution, names: list[str]) -> Record:
    config, result, on = problem.config, solution.result, solution.active.nonzero()[0]
    has_positions, allocated = problem.positions_m is not None, not config.has_own_objective
    guides, along = np.divmod(on, config.n_antennas)
    has_beams = allocated and config.n_waveguides > 1 and result.feasible
    powers_w = _powers_w(config, result, len(on))
    return {
        "drop": drop,
        "solver": solver,
        "energy_efficiency": result.energy_efficiency if allocated else None,
        "feasible": result.feasible,
        "certified": solution.certified,
        **_objective_fields(config, result.value),
        "active": on.tolist(),
        "active_x_m": config.antenna_positions_m[along].tolist() if has_positions else None,
        "active_y_m": config.waveguide_y_m[guides].tolist() if has_positions else None,
        "evaluations": solution.evaluations,
        **(powers_w if allocated else dict.fromkeys(powers_w)),
        "beams": np.stack([result.beams.T.real, result.beams.T.imag], axis=-1).tolist() if has_beams else None,
        "users": _users(problem, result, names, has_beams),
    }


def _in_turns(config: Config) -> bool:
    return bool(access_of(config).TAKES_TURNS)


def _objective_fields(config: Config, value: float) -> Record:
    """The objective's value under the key `value`, and under the objective's own key."""
    fields = {"objective": str(config.objective), "value": value, "unit": config.measure.unit}
    return fields | {config.measure.key: value} | ({"declared_monotone": True} if config.declared_monotone else {})


def _powers_w(config: Config, result: Result, n_on: int) -> dict[str, float | None]:
    # Where users take turns, each share is spent for one slot in K.
    transmit_w = float(result.alpha.mean() if _in_turns(config) else result.alpha.sum()) * config.tx_power_w
    activation_w, amplifier_w = n_on * config.activation_power_w, transmit_w / config.amplifier_efficiency
    # The mask does not show the chains of `conventional`, which has no pinching antenna on.
    rest_w = result.total_power_w - config.static_power_w - activation_w - amplifier_w
    n_chains = round(rest_w / config.chain_power_w) if config.n_waveguides > 1 and config.chain_power_w else 0
    return {
        "total_power_w": result.total_power_w,
        "static_power_w": config.static_power_w,
        "activation_power_w": activation_w,
        "chain_power_w": n_chains * config.chain_power_w,
        "amplifier_power_w": amplifier_w,
        "transmit_power_w": transmit_w,
        "required_power_w": result.required_power_w if math.isfinite(result.required_power_w) else None,
    }


def _users(problem: Problem, result: Result, names: list[str], has_beams: bool) -> list[Record]:
    config, positions_m = problem.config, problem.positions_m
    allocated, places = not config.has_own_objective, result.sic_order.argsort()
    if has_beams:  # A user's place counts within their beam.
        places = ((result.beam_of == result.beam_of[:, None]) & (places < places[:, None])).sum(axis=1)
    columns = {
        "x_m": None if positions_m is None else positions_m[:, 0],
        "y_m": None if positions_m is None else positions_m[:, 1],
        "z_m": problem.heights_m,
        "beam": result.beam_of if has_beams else None,
        "sic_position": places + 1 if allocated and not access_of(config).ORTHOGONAL else None,
        "power_share": result.alpha if allocated else None,
        "rate_bps": result.rates_bps if allocated else None,
        "min_rate_bps": config.min_rates_bps,
    }
    cells = ([None] * len(names) if values is None else values.tolist() for values in columns.values())
    return [dict(zip(["name", *columns], user, strict=True)) for user in zip(names, *cells, strict=True)]


def document(source: str, config: Config, records: list[Record]) -> Record:
    """The top level is the first solver's: its whole answer for one drop, and its means for many."""
    by_solver: dict[str, list[Record]] = {}
    for one in records:
        by_solver.setdefault(one["solver"], []).append(one)
    means = [
        {
            "solver": solver,
            "energy_efficiency": None if config.has_own_objective else fmean(one["energy_efficiency"] for one in own),
            **_objective_fields(config, fmean(one["value"] for one in own)),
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
    keys = dict.fromkeys([*_FIRST_COLUMNS, *records[0], *records[0]["users"][0]])
    header = [key for key in keys if key not in _ONLY_IN_JSON]

    def rows() -> Iterator[list[Any]]:
        for one in records:
            cells = one | {"active": " ".join(map(str, one["active"])), "format_version": ANSWER_FORMAT}
            for user in one["users"]:
                cells |= user
                yield [cells[key] for key in header]

    return header, rows()


def _on_estimate(one: Record) -> bool:
    """A record has the fields of Knowledge only then."""
    return any(name in one for name in KNOWLEDGE_FIELDS)


def title(one: Record, config: Config, with_drop: bool = False) -> str:
    solver = f"{one['solver']} on an estimate" if _on_estimate(one) else one["solver"]
    start = f"drop {one['drop']}, {solver}" if with_drop else solver
    if not one["feasible"]:
        verdict = "no activation is feasible (certified)" if one["certified"] else "no feasible activation found"
        return f"{start}: {verdict}"
    value = f"{config.measure.name} {_shown(one['value'], config)} {config.measure.shown_unit}".rstrip()
    return f"{start}: {value}, " + ("certified optimal" if one["certified"] else "not certified")


def _shown(value: float, config: Config) -> str:
    return f"{value:.6g}" if config.has_own_objective else _decimals(value / config.measure.scale)


def _decimals(value: float) -> str:
    """Two, or four digits for a value that two would hide, as with a bandwidth of 1 Hz."""
    return f"{value:.4g}" if 0 < value < 0.1 else f"{value:.2f}"


def as_text(whole: Record, config: Config) -> str:
    many = whole["n_drops"] > 1
    blocks = [] if many else [_describe(one, config) for one in whole["solutions"]]
    if many or len(whole["solvers"]) > 1:
        rows = [["solver", config.measure.label, "outage (%)", "antennas on", "evaluations", "certified"]]
        for mean in whole["solvers"]:
            numbers = [_shown(mean["value"], config), f"{100 * mean['outage']:.1f}", f"{mean['n_active']:.3g}"]
            rows.append([mean["solver"], *numbers, f"{mean['evaluations']:,.0f}", "yes" if mean["certified"] else "no"])
        blocks.append(_text.columns(rows))
    if many:
        advice = "--drop shows one of them; --out and --json give them all."
        blocks.append(f"Means over {whole['n_drops']:,} drops. {advice}")
    if config.declared_monotone and any(one["certified"] for one in whole["solutions"]):
        blocks.append(DECLARED)
    if _on_estimate(whole["solutions"][0]):
        blocks.append("Antennas were chosen on an estimate. Powers and scores are for the true channel.")
    return "\n\n".join(blocks)


def _describe(one: Record, config: Config) -> str:
    lines = [_text.printable(title(one, config)), *_antenna_lines(one, config)]
    if config.has_own_objective:
        return "\n".join(lines)
    if not one["feasible"]:
        return "\n".join([*lines, _shortfall(one["required_power_w"], config.tx_power_dbm)])
    mw = {key.removesuffix("_power_w"): f"{1000 * one[key]:.4g}" for key in one if key.endswith("_power_w")}
    chains = f"{mw['chain']} radio chains + " if config.n_waveguides > 1 else ""
    lines.append(
        f"power: {mw['total']} mW = {mw['static']} static + {mw['activation']} activation + {chains}{mw['amplifier']} "
        f"amplifier ({mw['transmit']} transmitted{' on average' if _in_turns(config) else ''})"
    )
    if config.measure.key != "energy_efficiency":
        lines.append(f"EE: {_decimals(one['energy_efficiency'] / 1e6)} Mbit/J")
    return "\n".join([*lines, "", _user_table(one["users"], config)])


def _antenna_lines(one: Record, config: Config) -> Iterator[str]:
    """One line for each waveguide. Antennas are numbered as in a mask, waveguide after waveguide."""
    for guide in range(config.n_waveguides):
        on = [place for place, antenna in enumerate(one["active"]) if antenna // config.n_antennas == guide]
        listed = ", ".join(str(one["active"][place]) for place in on) or "none"
        if on and one["active_x_m"]:
            listed += " at x = " + ", ".join(f"{one['active_x_m'][place]:.2f}" for place in on) + " m"
        line = f"antennas on (from 0): {listed}"
        yield f"waveguide {guide}, {line}" if config.n_waveguides > 1 else line


def _shortfall(needed_w: float | None, budget_dbm: float) -> str:
    if needed_w is None:
        return "No transmit power would meet every minimum rate with these antennas."
    # Rounded up, so that the printed budget is enough.
    needed_dbm = math.ceil(100 * (10 * math.log10(needed_w) + 30)) / 100
    needs = f"would need a transmit power of {needed_dbm:.2f} dBm ({1000 * needed_w:.4g} mW)"
    return f"This, the best one found, {needs}; the budget is {budget_dbm:g} dBm."


def _user_table(users: list[Record], config: Config) -> str:
    places = ({"beam": "beam"} if config.n_waveguides > 1 else {}) | {"sic_position": "SIC position"}
    places = {} if access_of(config).ORTHOGONAL else places
    share = "share of budget in own slot" if _in_turns(config) else "share of budget"
    rows = [["user", *places.values(), share, "rate (Mbit/s)", "minimum"]]
    for user in users:
        rates = [_decimals(user[key] / 1e6) for key in ("rate_bps", "min_rate_bps")]
        rows.append([user["name"], *(str(user[key]) for key in places), f"{user['power_share']:.4g}", *rates])
    return _text.columns(rows)
