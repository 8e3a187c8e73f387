"""Running the sweeps for each setting of the assumed parameters, and writing the outcome."""

import dataclasses
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from pass_gym import _checks, _formats, _interrupts, _output, _text
from pass_gym.experiments.reproduction import claims, sweeps
from pass_gym.experiments.reproduction.claims import Claim
from pass_gym.experiments.reproduction.sweeps import Data
from pass_gym.experiments.workers import workers
from pass_gym.system.config import Config, as_config

REPRODUCTION_FORMAT = 1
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

    def text(self) -> str:
        base = self.claims[_BASE]
        verdicts = [f"{'holds' if claim.holds else 'FAILS'}  {claim.statement}: {claim.evidence}" for claim in base]
        rows = [["With other assumed parameters", *self.claims]]
        rows.append(
            ["Matching's EE at K = 4, 20 dBm (Mbit/J)", *(f"{ee / 1e6:.0f}" for ee in self.efficiency.values())]
        )
        for across in zip(*self.claims.values(), strict=True):
            if len({claim.holds for claim in across}) > 1:
                rows.append([across[0].statement, *("holds" if claim.holds else "FAILS" for claim in across)])
        rest = f"The other {len(base) - len(rows) + 2} verdicts are the same in every setting."
        return "\n".join([NOTICE, "", *verdicts, "", _text.columns(rows), rest])


def reproduce(
    config: Config | Mapping[str, Any] | None = None,
    *,
    out: str | os.PathLike[str] | None = None,
    n_drops: int = 100,
    seed: int = 0,
    jobs: int = -1,
    scheduler: str | None = None,
    report: Callable[[int, int], None] | None = None,
) -> Reproduction:
    """Draw the figures into a new folder, `out` or the first free results/reproduce-N, and check the claims.

    The figures set K and the quantity on each axis themselves; `config` gives the rest.
    """
    from pass_gym.experiments.reproduction import figures

    config, n_drops = as_config(config), _checks.whole("n_drops", n_drops, 2, 100_000)
    if config.antenna_x_m is not None or not isinstance(config.min_rate_bps, float):
        raise ValueError("the figures vary K and L, so leave out antenna_x_m and give a single min_rate_bps")
    _checks.whole("seed", seed, 0)
    data: dict[str, Data] = {}
    with _interrupts.watched(), workers(jobs, scheduler) as spread:
        folder = _output.new_folder(out, "results/reproduce")
        for name, changes in _VARIANTS.items():
            done: dict[int, Data] = {}
            for drop, values in spread(
                sweeps.one_drop, [(config.replace(**changes), seed, drop) for drop in range(n_drops)]
            ):
                done[drop] = values
                if report is not None:
                    report(len(data) * n_drops + len(done), len(_VARIANTS) * n_drops)
            data[name] = {key: np.stack([done[drop][key] for drop in range(n_drops)], axis=-1) for key in done[0]}
    for draw in (figures.transmit_power, figures.activation_power, figures.convergence):
        drawing = draw(data[_BASE])
        _output.write_csv(folder / f"{draw.__name__}.csv", figures.COLUMNS, drawing.rows)
        for suffix in ("png", "pdf"):
            _output.write_figure(folder / f"{draw.__name__}.{suffix}", drawing.figure)
    headline = (-1, sweeps.SCHEMES.index("matching"), sweeps.TX_POWERS_DBM.index(20))
    result = Reproduction(
        folder,
        {name: claims.check(values) for name, values in data.items()},
        {name: float(values["power"][headline].mean()) for name, values in data.items()},
    )
    _output.write(folder / "claims.txt", result.text() + "\n")
    record = {"config": dataclasses.asdict(config), "n_drops": n_drops, "seed": seed, "versions": _formats.versions()}
    verdicts = {name: [claim._asdict() for claim in checked] for name, checked in result.claims.items()}
    _output.write_json(folder / "claims.json", {"format_version": REPRODUCTION_FORMAT, **record, "claims": verdicts})
    return result
