"""Running the sweeps for each setting of the assumed parameters, and writing the outcome."""

import dataclasses
import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from pass_gym import _checks, _formats, _output, _text
from pass_gym.experiments import sweeping
from pass_gym.experiments.methods.resolving import by_label
from pass_gym.experiments.presentation import saving
from pass_gym.experiments.report import Sweep
from pass_gym.experiments.reproduction import claims, data
from pass_gym.experiments.reproduction.claims import Claim
from pass_gym.experiments.running.scoring import Execution
from pass_gym.experiments.sweeping import Prepared
from pass_gym.system.config import Config, as_config
from pass_gym.system.drops import Drops

REPRODUCTION_FORMAT = 2
DEFAULT_OUT, _CLAIMS = "results/reproduce", "claims.json"
NOTICE = (
    "These figures reproduce shapes, not values: the paper gives neither its plotted numbers nor its amplifier\n"
    "efficiency and minimum rate. `optimal` stands in for exhaustive search, whose answer it equals."
)
_BASE = "as set"
_VARIANTS: dict[str, dict[str, float]] = {
    _BASE: {},
    "efficiency 0.35": {"amplifier_efficiency": 0.35},
    "efficiency 1": {"amplifier_efficiency": 1.0},
    "1 Mbit/s": {"min_rate_bps": 1e6},
    "20 Mbit/s": {"min_rate_bps": 20e6},
}


@dataclasses.dataclass(frozen=True)
class Reproduction:
    folder: Path
    claims: dict[str, list[Claim]]
    """The verdicts for the Config as set, and with each assumed parameter moved."""
    efficiency: dict[str, float]
    """Matching's mean EE in bit/J for each of those settings, at K = 4 and 20 dBm."""
    left_out: tuple[str, ...] = ()
    """The panels that a method could not join, and why."""
    failures: tuple[tuple[str, str, str], ...] = ()
    """The run, drop and message of every failure."""

    def text(self) -> str:
        base = self.claims[_BASE]
        verdicts = [f"{'holds' if claim.holds else 'FAILS'}  {claim.statement}: {claim.evidence}" for claim in base]
        means = [f"{mean / 1e6:.0f}" for mean in self.efficiency.values()]
        rows = [["With other assumed parameters", *self.claims], ["Matching's EE at K = 4, 20 dBm (Mbit/J)", *means]]
        for across in zip(*self.claims.values(), strict=True):
            if len({claim.holds for claim in across}) > 1:
                rows.append([across[0].statement, *("holds" if claim.holds else "FAILS" for claim in across)])
        rest = f"The other {len(base) - len(rows) + 2} verdicts are the same in every setting."
        return "\n".join([NOTICE, "", *verdicts, "", _text.columns(rows), rest, *map(_text.printable, self.left_out)])


def reproduce(
    config: Config | Mapping[str, Any] | None = None,
    *,
    out: str | os.PathLike[str] | None = None,
    n_drops: int = 100,
    seed: int = 0,
    jobs: int = -1,
    scheduler: str | None = None,
    report: Callable[[int, int], None] | None = None,
    methods: Iterable[Any] | Mapping[str, Any] = (),
    reward: str = "ee",
    env: str | None = None,
) -> Reproduction:
    """Draw the paper's figures, and check its claims.

    Args:
        config: The rest of the system. The figures set K and the quantity on each axis themselves.
        out: The folder; by default results/reproduce-N. A call that was interrupted goes on there.
        n_drops: Drops behind each point.
        seed: For the drops and matching's starts.
        methods: Your own, as `benchmark` takes them. Each joins the panels that it can play, and no claim.
        jobs, scheduler, report, reward, env: As in `benchmark`.

    Returns:
        The folder and the verdicts.
    """
    return run(config, methods, n_drops, Execution(out, seed, reward, env, jobs, scheduler, report, DEFAULT_OUT))


def run(config: Any, methods: Iterable[Any] | Mapping[str, Any], n_drops: int, how: Execution) -> Reproduction:
    config, n_drops = as_config(config), _checks.whole("n_drops", n_drops, 2, 100_000)
    if config.antenna_x_m is not None or not isinstance(config.min_rate_bps, float):
        raise ValueError("the figures vary K and L, so leave out antenna_x_m and give a single min_rate_bps")
    for name in ("objective", "access", "n_waveguides", *config.random_fields, *config.room_fields):
        if getattr(config, name) != getattr(Config, name):
            raise ValueError(
                f"the paper's claims are about its own system, so leave out {name}. A sweep draws any other"
            )
    with how.started() as scorer:
        users = data.draw_users(config, n_drops, how.seed)
        papers = {name: data.papers_sweeps(users, config.replace(**one), how) for name, one in _VARIANTS.items()}
        own, left_out = _own(methods, users, config, how)
        everything = [one for group in (*papers.values(), *own.values()) for one in group]
        sweeps, folder = sweeping.score(everything, scorer, _CLAIMS)
        scored, arranged = iter(sweeps), {}
        for name, prepared in papers.items():
            how.say(f"following matching's steps, {name}")
            arranged[name] = data.arrange(prepared, [next(scored) for _ in prepared], how.seed, scorer.spread)
        how.say("drawing the figures and checking the claims")
        assert folder.path is not None
        _draw(folder.path, arranged[_BASE], {name: [next(scored) for _ in group] for name, group in own.items()})
        headline = (-1, data.SCHEMES.index("matching"), data.TX_POWERS_DBM.index(20))
        result = Reproduction(
            folder.path,
            {name: claims.check(values) for name, values in arranged.items()},
            {name: float(values["power"][headline].mean()) for name, values in arranged.items()},
            tuple(left_out),
            tuple(failure for sweep in sweeps for failure in sweep.failures),
        )
        _write(result, {"config": dataclasses.asdict(config), "n_drops": n_drops, "seed": how.seed})
        folder.clear()
    return result


def _own(methods: Any, users: Drops, config: Config, how: Execution) -> tuple[dict[str, list[Prepared]], list[str]]:
    """The sweeps of users' methods by panel, and why any is missing. A method that fits no panel is refused."""
    sweeps, left_out = {panel.name: list[Prepared]() for panel in data.PANELS}, []
    for label, spec in by_label(methods).items():
        errors = []
        for panel in data.PANELS:
            try:
                sweeps[panel.name].append(data.sweep_of({label: spec}, users, config, panel, how))
            except ValueError as error:
                errors.append(error)
                left_out.append(f"{label} is left out of {panel.name}: {error}")
        if len(errors) == len(data.PANELS):
            raise errors[0]
    return sweeps, left_out


def _draw(folder: Path, arranged: data.Data, own: dict[str, list[Sweep]]) -> None:
    from pass_gym.experiments.reproduction import figures

    for draw in (figures.transmit_power, figures.activation_power, figures.convergence):
        drawing = draw(arranged, own)
        _output.write_csv(folder / f"{draw.__name__}.csv", figures.COLUMNS, drawing.rows)
        saving.write_for_print(folder / draw.__name__, drawing.figure, dpi=130)


def _write(result: Reproduction, record: dict[str, Any]) -> None:
    _output.write(result.folder / "claims.txt", result.text() + "\n")
    verdicts = {name: [claim._asdict() for claim in checked] for name, checked in result.claims.items()}
    record = {"format_version": REPRODUCTION_FORMAT, **record, "versions": _formats.versions(), "claims": verdicts}
    _output.write_json(result.folder / _CLAIMS, record)  # This file comes last, and so marks the folder as finished.
