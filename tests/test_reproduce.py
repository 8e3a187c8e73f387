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


@pytest.mark.parametrize(("flat_db", "least", "most"), [(0, 0, 3), (1.5, 38, 40)])
def test_a_plateau_is_found_only_where_there_is_one(flat_db, least, most):
    rng, powers_dbm = np.random.default_rng(0), np.array(sweeps.ACTIVATION_POWERS_DBM)[:, None]
    means = np.clip(np.interp(powers_dbm, [-10, 6.5 - flat_db / 2, 6.5 + flat_db / 2, 30], [8.6, 2, 2, -7.4]), 1, None)
    curves = [np.floor(means + rng.random((16, 1000 if flat_db else 100))) for _ in range(40)]
    assert least <= sum(map(claims.has_plateau, curves)) <= most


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
