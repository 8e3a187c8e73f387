import csv
import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO

from pass_gym import Config, Problem, baselines
from pass_gym.experiments import reproduce, sweeping
from pass_gym.experiments.reproduction import claims, data, running
from pass_gym.experiments.running.scoring import Execution


def means_in(path):
    rows = csv.DictReader(Path(path).read_text().splitlines())
    return {(row["quantity"], row["series"], float(row["x"])): float(row["mean"]) for row in rows}


def test_the_command_goes_on_after_a_stop_and_draws_users_methods_too(cli, monkeypatch):
    def stop(done, total):
        if done == 100:
            raise KeyboardInterrupt

    monkeypatch.syspath_prepend(Path.cwd())
    Path("own.py").write_text("import numpy\nfirst = lambda problem, rng: numpy.arange(40) == 0")
    with pytest.raises(KeyboardInterrupt):
        reproduce(methods=["own:first"], n_drops=2, jobs=1, report=stop)
    assert len(list(Path("results/reproduce-1/parts").iterdir())) == 100
    status, out, _ = cli("reproduce own:first --n-drops 2 --jobs 1")
    assert status == 0 and "shapes, not values" in out and "efficiency 0.35" in out
    (folder,) = Path("results").iterdir()
    for name in ("transmit_power", "activation_power", "convergence"):
        assert (folder / f"{name}.png").read_bytes().startswith(b"\x89PNG")
        assert (folder / f"{name}.pdf").read_bytes().startswith(b"%PDF")
        assert any("own:first" in series for _, series, _ in means_in(folder / f"{name}.csv"))
    assert len(json.loads((folder / "claims.json").read_text())["claims"]) == 5 and not (folder / "parts").exists()

    means, users_m = means_in(folder / "transmit_power.csv"), data.draw_users(Config(), 2, 0).rows.reshape(2, 5, 2)
    problems = [Problem.from_positions(Config(tx_power_dbm=5), one[:4]) for one in users_m]
    best = np.mean([baselines.solve("optimal", problem).value for problem in problems])
    first = np.mean([problem.evaluate(np.arange(40) == 0).value for problem in problems])
    assert means["EE (Mbit/J)", "K = 4, optimal", 5] == pytest.approx(best / 1e6)
    assert means["EE (Mbit/J)", "K = 4, own:first", 5] == pytest.approx(first / 1e6)


def test_a_method_joins_only_the_panels_that_it_can_play():
    model = PPO("MlpPolicy", gym.make("PassActivation-v0"))
    users = data.draw_users(Config(), 2, 0)
    joined, left_out = running._own({"mlp": model}, users, Config(), Execution())
    assert [name for name, sweeps in joined.items() if sweeps] == ["transmit power at K = 4", "activation power"]
    assert len(left_out) == 2 and left_out[0].startswith("mlp is left out of transmit power at K = 2")


@pytest.mark.parametrize(("line", "reason"), [("gredy", "Did you mean"), ("--access tdma", "leave out access")])
def test_a_bad_request_is_refused_before_any_work(cli, line, reason):
    status, _, err = cli(f"reproduce {line} --n-drops 2 --jobs 1")
    assert status == 2 and reason in err and not Path("results").exists()


@pytest.mark.parametrize(("flat_db", "least", "most"), [(0, 0, 3), (1.5, 38, 40)])
def test_a_plateau_is_found_only_where_there_is_one(flat_db, least, most):
    rng, powers_dbm = np.random.default_rng(0), np.array(data.ACTIVATION_POWERS_DBM)[:, None]
    means = np.clip(np.interp(powers_dbm, [-10, 6.5 - flat_db / 2, 6.5 + flat_db / 2, 30], [8.6, 2, 2, -7.4]), 1, None)
    curves = [np.floor(means + rng.random((16, 1000 if flat_db else 100))) for _ in range(40)]
    assert least <= sum(map(claims.has_plateau, curves)) <= most


def test_verdicts_follow_the_data():
    with Execution().started() as scorer:
        prepared = data.papers_sweeps(data.draw_users(Config(), 12, 0), Config(), scorer.how)
        real = data.arrange(prepared, sweeping.score(prepared, scorer, "")[0], 0, scorer.spread)
    reversed_data = {key: np.flip(values, tuple(range(values.ndim - 1))) for key, values in real.items()}
    true, false = ({claim.statement for claim in claims.check(one) if claim.holds} for one in (real, reversed_data))
    assert {
        "Matching beats nearest",
        "EE is lower at 0 dBm than at 20 dBm",
        "More antennas converge more slowly",
    } <= true - false
