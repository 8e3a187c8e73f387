import json
import pickle
import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from support import DATA, play

from pass_gym import Config, Problem, agents, baselines
from pass_gym.agents.storing import agent_file, locations
from pass_gym.experiments import Report, Suite, benchmark

V1 = DATA / "formats" / "v1"


def share_of(solver, agent, config, size, samples=1):
    problems = [Problem.random(config, seed) for seed in range(size)]
    own = sum(solution.energy_efficiency for solution in agent.solve_batch(problems, samples))
    return own / sum(baselines.solve(solver, problem).energy_efficiency for problem in problems)


def test_shipped_agents_are_small_and_say_what_made_them():
    assert set(locations.shipped()) == {"paper", "tight", "tracking", "tracking-noisy"}
    for name, path in locations.shipped().items():
        assert path.stat().st_size < 1e6
        assert all("--seed" in stage["command"] for stage in agents.load(name).history)


@pytest.mark.parametrize(("name", "alone", "best_of_eight"), [("paper", 0.999, 0.9999), ("tight", 0.975, 0.995)])
def test_shipped_agents_come_close_to_the_optimum(name, alone, best_of_eight):
    agent, config = agents.load(name), Suite.load(name).config
    assert share_of("optimal", agent, config, 400) >= alone
    assert share_of("optimal", agent, config, 400, samples=8) >= best_of_eight


@pytest.mark.parametrize("sizes", [{"n_antennas": 20}, {"n_antennas": 80}, {"n_users": 2}, {"n_users": 8}])
def test_one_agent_beats_matching_at_other_sizes(sizes):
    assert share_of("matching", agents.load("paper"), Config(**sizes), 40) > 1


def test_the_tracking_agent_beats_the_reference_policies():
    report = benchmark(
        ["tracking", "hysteresis", "lookahead"], Suite.random(Config(), 10, Suite.load("tracking").tracking)
    )
    assert report.difference("tracking", "hysteresis").low > 0 and report.difference("tracking", "lookahead").mean > 0


def test_solve_is_what_predict_plays():
    agent, env = agents.load("tight"), gym.make("PassActivation-v0", tx_power_dbm=-15, reward="gain")
    for seed in range(5):
        rewards, info = play(env, agent, seed=seed)
        one, many, again = (agent.solve(env.unwrapped.problem, samples, seed=1) for samples in (1, 8, 8))
        assert (one.active == info["active"]).all() and one.evaluations == len(rewards) - 1
        assert many.energy_efficiency >= one.energy_efficiency and many.evaluations > 4 * one.evaluations
        assert (many.active == again.active).all() and not many.certified


def test_the_network_ignores_order_and_each_users_common_phase():
    rng, env, network = np.random.default_rng(0), gym.make("PassActivation-v0"), agents.load("paper").network
    channel, active, order = Problem.random(Config(), 0).channel, rng.random(40) < 0.1, rng.permutation(40)
    changed = (channel * np.exp(1j * rng.uniform(0, 6, (4, 1))))[::-1, order]
    first = network.logits(env.reset(options={"channel": channel, "active": active})[0][None])[0]
    second = network.logits(env.reset(options={"channel": changed, "active": active[order]})[0][None])[0]
    np.testing.assert_allclose(second, first[[*order, 40]], atol=1e-2)


def test_observations_that_do_not_fit_are_refused():
    obs = gym.make("PassActivation-v0").reset(seed=0)[0]
    for name, wrong, message in [
        ("paper", obs * 0.9, "raw"),
        ("paper", obs[1:], "raw"),
        ("tracking", obs, "users move"),
    ]:
        with pytest.raises(ValueError, match=message):
            agents.load(name).predict(wrong)


@pytest.fixture
def run():
    return Path(shutil.copytree(V1 / "run", "run"))


def test_loading_never_unpickles(run, monkeypatch):
    for name in ("load", "loads", "Unpickler"):
        monkeypatch.delattr(pickle, name)
    assert agents.load(run).config.n_antennas == 6 and agents.load("paper").config == Config()
    Path("model.zip").touch()
    with pytest.raises(ValueError, match="unpickles"):
        agents.load("model.zip")


@pytest.mark.parametrize("name", ["run.json", "agent.safetensors"])
@pytest.mark.parametrize(
    "harm", [lambda data: data[: len(data) // 2], lambda data: data[:-2] + b"??", lambda data: b""]
)
def test_damage_is_called_damage(run, name, harm):
    (run / name).write_bytes(harm((run / name).read_bytes()))
    with pytest.raises(ValueError, match=f"{name} is damaged"):
        agents.load(run)


def test_resuming_without_the_checkpoint_keeps_the_agent(run):
    (run / "checkpoint.safetensors").unlink()
    with pytest.raises(ValueError, match="lost its checkpoint"):
        agents.resume(run)


def test_newer_formats_are_called_newer(run, monkeypatch):
    agent = agents.load(run)
    with monkeypatch.context() as patch:
        patch.setattr(agent_file, "AGENT_FORMAT", 99)
        agent_file.save(Path("future.safetensors"), agent)
    (run / "run.json").write_text(json.dumps({"format_version": 99}))
    for path in ("future.safetensors", run):
        with pytest.raises(ValueError, match="newer format version 99"):
            agents.load(path)


def test_version_1_files_still_open(run, cli):
    stored = Report.load(V1 / "benchmark")
    suite = Suite.random(agents.load(run).config, 5)
    np.testing.assert_allclose(benchmark({"agent": run}, suite).values("agent"), stored.values("agent"), rtol=1e-9)
    assert agents.load(run / "checkpoint.safetensors").history[-1]["steps"] == 3072
    assert cli("train --resume run --test-drops 5")[0] == 0
    assert agents.load(run / "checkpoint.safetensors").history[-1]["steps"] == 4096
    assert cli("benchmark --config", V1 / "settings.toml")[0] == 0
    assert Report.load("results/benchmark-1").setup["suite"] == stored.setup["suite"]
