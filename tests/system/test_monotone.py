import ast
import functools
import importlib
import json
import re
from pathlib import Path

import numba
import numpy as np
import pytest
from support import TINY

import pass_gym
from pass_gym import Config, Problem, agents, baselines
from pass_gym.experiments import Report, Suite, Sweep, benchmark, sweep

DECLARED = "rest on the user's declaration"


@pass_gym.monotone
@pass_gym.quantity("=weakest $SNR$", "dB|W")
def weakest(channel, system):
    return np.log(1 + (np.abs(channel) ** 2).min() * system.tx_power_w / system.noise_power_w) / system.n_active**0.1


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda channel, system: 1e4 * (abs(channel[0, 0]) - abs(channel[2, 0])), "more gain for user 2 lowers"),
        (lambda channel, system: 1 + 1e2 * channel.real.sum() ** 2 + 1e4 * abs(channel).sum(), "other phases change"),
        (lambda channel, system: -1e4 * abs(channel).sum(), "more gain for user 0 lowers"),
    ],
)
def test_a_false_declaration_is_refused_with_a_case_that_shows_it(function, message):
    config = Config(objective=pass_gym.monotone(function), n_users=3)
    with pytest.raises(ValueError, match=message) as refusal:
        benchmark(["greedy"], Suite.random(config, 2))
    shown = re.findall(r"the channel (\[.*?\]) scores ([-\d.e]+\d)", str(refusal.value))
    scores = [function(np.array(ast.literal_eval(channel))[:, None], None) for channel, _ in shown]
    assert scores == pytest.approx([float(score) for _, score in shown], rel=1e-3) and scores[0] != scores[1]


@pytest.mark.parametrize("n_antennas", [12, 30])
def test_a_proof_that_runs_out_is_no_worse_than_the_yardstick_without_one(n_antennas):
    for seed in range(3):
        problem = Problem.random(Config(objective=weakest, n_antennas=n_antennas), seed)
        short = baselines.solve("optimal", problem, seed, max_evaluations=1)
        other = baselines.solve("exhaustive" if n_antennas == 12 else "annealing", problem, seed)
        assert not short.certified and short.value >= other.value and short.evaluations > other.evaluations


def test_the_declaration_holds_for_one_waveguide_and_for_a_partial():
    assert baselines.solve("optimal", Problem.random(Config(objective=functools.partial(weakest), **TINY), 0)).certified
    with pytest.raises(ValueError, match="n_waveguides = 2"):
        baselines.solve("optimal", Problem.random(Config(objective=weakest, n_waveguides=2), 0))
    for declare in (lambda: pass_gym.monotone(3), lambda: pass_gym.monotone(abs), lambda: pass_gym.quantity("a\x1b")):
        with pytest.raises(ValueError):
            declare()


def test_only_what_was_declared_is_monotone():
    @pass_gym.monotone
    class Declared:
        def __call__(self, channel, system):
            return 1.0

        @pass_gym.monotone
        def method(self, channel, system):
            return 1.0

    class Subclass(Declared):
        pass

    wrapper = functools.wraps(weakest)(lambda channel, system: -weakest(channel, system))
    assert not any(Config(objective=one).declared_monotone for one in (wrapper, Subclass()))
    assert all(Config(objective=one).declared_monotone for one in (Declared(), Subclass().method, numba.njit(weakest)))


def test_a_declaration_reaches_workers_that_import_the_function_without_it(tmp_path, monkeypatch):
    (tmp_path / "undeclared.py").write_text("def gain(channel, system):\n    return abs(channel).min()\n")
    monkeypatch.syspath_prepend(tmp_path)
    config = Config(objective=pass_gym.monotone(importlib.import_module("undeclared").gain), **TINY)
    assert benchmark(["greedy"], Suite.random(config, 3), jobs=2).values("optimal", "certified").all()


def test_results_keep_the_quantity_and_the_declaration_from_any_worker():
    compiled = pass_gym.quantity("gain", "1")(pass_gym.monotone(numba.njit(lambda channel, _: np.abs(channel).min())))
    for folder, function in [("plain", weakest), ("compiled", compiled)]:
        benchmark(["exhaustive"], Suite.random(Config(objective=function, **TINY), 3), out=folder, jobs=2)
        report = Report.load(folder)
        np.testing.assert_allclose(report.values("optimal"), report.values("exhaustive"))
        assert report.values("optimal", "certified").all() and DECLARED in " ".join(report.table().split())
    assert report.measure.label == "gain (1)" and "'=weakest $SNR$,dB|W" in Path("plain/drops.csv").read_text()
    sweep(["optimal"], {"tx_power_dbm": [0, 9]}, config=Config(objective=weakest, **TINY), n_drops=2, out="sweep")
    result = Sweep.load("sweep")
    assert result.figure().axes[0].get_ylabel() == r"=weakest \$SNR\$ (dB|W)"
    assert DECLARED in " ".join(result.table().split())


def test_solve_says_what_its_certificate_rests_on(cli, tmp_path):
    (tmp_path / "users.csv").write_text("x,y\n1,2\n3,-1\n")
    line = "solve users.csv --n-antennas 8 --objective test_monotone:weakest"
    assert DECLARED in cli(line)[1] and json.loads(cli(line, "--json")[1])["declared_monotone"]


def test_optimal_teaches_and_a_run_resumes():
    def stop(steps, *_):
        if steps:
            raise KeyboardInterrupt

    training = agents.Training(algo="imitation", steps=2000, width=8, validation_drops=2, validations=2)
    with pytest.raises(KeyboardInterrupt):
        agents.train(Config(objective=weakest, **TINY), training, out="run", report=stop)
    folder = agents.resume("run", objective=weakest)
    assert agents.load(folder).history[-1]["training"]["teacher"] == "optimal"
    assert agents.curve_figure(folder).axes[0].get_ylabel() == r"mean validation =weakest \$SNR\$ (dB|W)"
