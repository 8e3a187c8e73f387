import csv
import json
from pathlib import Path

import numpy as np
import pytest

from pass_gym import Config
from pass_gym.experiments.reproduction import claims, sweeps


def test_the_command_writes_figures_with_their_data(cli):
    status, out, _ = cli("reproduce --n-drops 3 --jobs 1 --out figures")
    assert status == 0 and "shapes, not values" in out and "efficiency 0.35" in out
    for name in ("transmit_power", "activation_power", "convergence"):
        assert Path(f"figures/{name}.png").read_bytes().startswith(b"\x89PNG")
        assert Path(f"figures/{name}.pdf").read_bytes().startswith(b"%PDF")
    rows = list(csv.DictReader(Path("figures/transmit_power.csv").read_text().splitlines()))
    means = {(row["series"], float(row["x"])): float(row["mean"]) for row in rows}
    expected = np.mean([sweeps.one_drop(Config(), 0, drop)[1]["power"][1, 0, -2] for drop in range(3)])
    assert means["K = 4, optimal", 20] == pytest.approx(expected / 1e6)
    assert all(means[series.replace("matching", "optimal"), x] >= mean - 1e-6 for (series, x), mean in means.items())
    assert len(json.loads(Path("figures/claims.json").read_text())["claims"]) == 5


def test_verdicts_follow_the_data():
    drops = [sweeps.one_drop(Config(), 0, drop)[1] for drop in range(12)]
    data = {key: np.stack([drop[key] for drop in drops], axis=-1) for key in drops[0]}
    reversed_data = {key: np.flip(values, tuple(range(values.ndim - 1))) for key, values in data.items()}
    true, false = ({claim.statement for claim in claims.check(one) if claim.holds} for one in (data, reversed_data))
    assert {
        "Matching beats nearest",
        "EE is lower at 0 dBm than at 20 dBm",
        "More antennas converge more slowly",
    } <= true - false
