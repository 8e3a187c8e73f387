import copy
import types
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from pass_gym import Config, Probing, Problem, baselines, cli
from pass_gym.envs.probing.settings import DEFAULT_CONFIG
from pass_gym.experiments import Report, Suite, Sweep, Wrapped, benchmark, sweep


@pytest.fixture(autouse=True)
def untuned(monkeypatch):
    monkeypatch.setattr(baselines, "tune", lambda *_: {})


def scripted(*actions):
    return types.SimpleNamespace(predict=lambda obs, state: (actions[state or 0], (state or 0) + 1))


@pytest.mark.parametrize(("name", "dbm"), [("probing", -10), ("probing-tight", -15)])
def test_a_suites_bounds_are_the_optima_of_its_faded_channels(name, dbm):
    suite = Suite.load(name)
    assert (len(suite), suite.config) == (1000, DEFAULT_CONFIG.replace(tx_power_dbm=dbm)) and suite.certified.all()
    assert suite.optimum[:5] == pytest.approx([baselines.solve("optimal", suite.problem(at)).value for at in range(5)])
    assert suite.tuned.keys() == {"locate", "scan", "matching"} and not suite.under({"max_steps": 8}).tuned


@pytest.mark.parametrize("noise_db", [0, 3])
def test_scores_are_the_true_values_of_the_slots_and_survive_saving(noise_db):
    suite = Suite.load("probing").first(4).under(Probing(max_steps=3, report_noise_db=noise_db))
    benchmark({"mine": scripted(20, 5, 40)}, suite, out="out")
    report, masks = Report.load("out"), [np.isin(np.arange(40), on) for on in ([20], [5, 20], [5, 20])]
    values = np.array([[suite.problem(at).evaluate(mask).value for mask in masks] for at in range(4)])
    np.testing.assert_allclose(report.values("mine")[0], values.mean(axis=1))
    np.testing.assert_allclose(report.slot_values("mine"), values.mean(axis=0), rtol=1e-4)
    mine = report["mine"]
    assert (mine.last_value, mine.toggles, mine.outage) == pytest.approx(
        (values[:, -1].mean(), 2, (values == 0).mean())
    )
    assert mine.gap.mean == pytest.approx(1 - values.mean() / suite.optimum.mean())
    assert all(title in report.table() for title in ("vs filter", "last slot", "us/decision", "max_steps=3"))
    assert Path("out/share_against_slot.png").exists()


def test_a_long_episode_keeps_some_of_its_slots():
    report = benchmark(["hold"], Suite.random(DEFAULT_CONFIG, 1, settings=Probing(max_steps=1000)))
    assert report.slot_values("hold") == pytest.approx(np.full(256, report["hold"].value.mean), rel=1e-4)


@pytest.mark.parametrize(
    ("peek", "message"),
    [(lambda env: env.problem, "hides"), (lambda env: env.true_problem, "only the reports"), (copy.deepcopy, "copied")],
)
def test_a_wrapper_is_refused_the_channel(peek, message):
    def peeking(env):
        return gym.wrappers.TransformObservation(env, lambda obs: (peek(env.unwrapped), obs)[1], None)

    report = benchmark(
        {"mine": Wrapped(scripted(20), peeking)}, Suite.load("probing").first(1), settings={"max_steps": 1}
    )
    assert message in report.failures[0][2] and report["mine"].value.mean == 0


def test_a_wrapper_hears_only_the_noisy_reports():
    class Comparing(gym.Wrapper):
        def step(self, action):
            obs, reward, *_, info = outcome = self.env.step(action)
            shown = self.unwrapped.layout.split(obs)["value"].item()
            assert reward == pytest.approx(shown) == info["value"] / 1e9 == info["energy_efficiency"] / 1e9
            assert self.spec.max_episode_steps == 2
            return outcome

    methods = {"wrapped": Wrapped(scripted(20, 40), Comparing), "hold": "hold"}
    report = benchmark(methods, "probing", n_drops=3, settings={"max_steps": 2, "report_noise_db": 3})
    assert not report.failures and (report.values("wrapped") == report.values("hold")).all()


def test_every_entry_point_has_the_tasks_own_defaults():
    def config_of(suite):
        return Config(**suite["config"])

    short, positions = {"env": "probing", "settings": {"max_steps": 2}}, np.zeros((2, 4, 2))
    assert config_of(benchmark(["hold"], positions, **short).setup["suite"]) == DEFAULT_CONFIG
    assert config_of(benchmark(["hold"], positions, config=Config(), **short).setup["suite"]) == Config()
    assert Suite.of(Problem.random(Config(), 0).channel[None], **short).config == Config(tx_power_dbm=-10)
    point = sweep(["hold"], {"n_users": [2]}, config={"n_antennas": 5}, n_drops=1, **short).setup["points"][0]
    assert config_of(point["suite"]) == DEFAULT_CONFIG.replace(n_users=2, n_antennas=5)
    assert Suite.random({"n_users": 2}, 1, **short).config == DEFAULT_CONFIG.replace(n_users=2)
    flags = "hold --env probing --n-users 2 --n-drops 2"
    assert cli.main(f"benchmark {flags} --max-steps 2 --out table".split()) == 0
    assert config_of(Report.load("table").setup["suite"]) == DEFAULT_CONFIG.replace(n_users=2)
    assert cli.main(f"sweep {flags} --vary max_steps=2,5 --quantity last_value --out curve".split()) == 0
    suites = [point["suite"] for point in Sweep.load("curve").setup["points"]]
    assert [(config_of(one), one["settings"]["max_steps"]) for one in suites] == [
        (DEFAULT_CONFIG.replace(n_users=2), steps) for steps in (2, 5)
    ]


@pytest.mark.parametrize("words", ["filter", "prober", "hold --max-steps 8", "--report-noise-db 1"])
def test_forgetting_the_task_is_met_with_its_name(words, capsys):
    assert cli.main(["benchmark", *words.split(), "--n-drops", "1"]) == 2
    assert "--env probing" in capsys.readouterr().err
