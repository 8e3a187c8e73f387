from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import stable_baselines3
from support import play

from pass_gym import Config, Placement, Problem, baselines
from pass_gym.experiments import Report, Suite, Sweep, benchmark


@pytest.fixture(autouse=True)
def untuned(monkeypatch):
    monkeypatch.setattr(baselines, "tune", lambda *_: {})


def reset_of(suite, drop):
    return {"seed": int(suite.scene_seeds[drop]), "options": {"users": suite.problem(drop).points_m}}


def test_the_suite_is_only_best_known_and_switching_does_not_count():
    suite = Suite.load("placement")
    assert len(suite) == 200 and not suite.certified.any() and suite.tuned.keys() == {"search", "swarm", "follow"}
    benchmark(None, suite, n_drops=2, out="out")
    report = Report.load("out")
    np.testing.assert_allclose(report.optimum, suite.optimum[:2], rtol=1e-3)
    assert report["switching"].gap.mean < 0 <= report["search"].gap.mean
    assert all(words in report.table() for words in ("best-known", "vs centre", "vs search"))
    assert "toggles" not in report.table() and report["hold"].evaluations == 32 * 25
    assert report["hold"].moved_m < 1 and report["centre"].moved_m == pytest.approx(20, abs=0.5)


def test_switching_serves_the_same_users():
    suite, optima = Suite.random(None, 1, settings=Placement(max_steps=4, relocation_chance=0.5)), []
    env = gym.make("PassPlacement-v0", max_steps=4, relocation_chance=0.5)
    env.reset(**reset_of(suite, 0))
    for _ in range(4):
        env.step(np.zeros(4))
        optima.append(
            baselines.solve("optimal", Problem.from_positions(Config(), env.unwrapped.problem.points_m)).value
        )
    assert benchmark(["switching"], suite)["switching"].value.mean == pytest.approx(np.mean(optima))


@pytest.mark.parametrize(
    ("algo", "options"),
    [("SAC", {}), ("TD3", {}), ("DDPG", {}), ("PPO", {"n_steps": 64}), ("PPO", {"n_steps": 64, "use_sde": True})],
)
def test_a_zip_scores_as_its_model_plays(algo, options):
    fields, settings = {"min_rate_bps": (1e6, 2e6, 3e6, 4e6)}, {"max_steps": 2, "relocation_chance": 1}
    env = gym.make("PassPlacement-v0", **fields, **settings)
    model = getattr(stable_baselines3, algo)("MlpPolicy", env, policy_kwargs={"net_arch": [8]}, seed=0, **options)
    model.learn(104).save("model.zip")
    suite = Suite.random(fields, 2, env="placement", settings=settings)
    expected = [1e9 * np.mean(play(env, model, **reset_of(suite, drop))[0]) for drop in range(2)]
    np.testing.assert_allclose(benchmark(["model.zip"], suite).values("model.zip")[0], expected, rtol=1e-6)


def test_a_sweep_over_the_motors_energy(cli):
    status, out, _ = cli(
        "sweep centre switching --vary move_energy_j_per_m=0,1 --max-steps 2 --no-align --n-drops 3 --out out"
    )
    result = Sweep.load("out")
    centre, switching = (result.means(method)[:, 0] for method in result.methods)
    assert status == 0 and "align=False" in out and centre[0] > centre[1] and switching[0] == switching[1]
    assert result.figure().axes[0].get_xlabel() == "move energy (J/m)"


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("train --env placement", "examples/placement.py"),
        ("benchmark --env placement --rician-k-db 3", "no model of rician_k_db"),
        ("benchmark general --suite placement", "no pass-gym agent plays"),
        ("benchmark --max-steps 3 --reach-m 1", "max-steps is for PassPlacement-v0"),
        ("benchmark swarm", "--env placement"),
    ],
)
def test_refusals(cli, line, message):
    status, _, errors = cli(line)
    assert status == 2 and message in errors and not list(Path().iterdir())
