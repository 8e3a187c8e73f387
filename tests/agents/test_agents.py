import json
import pickle
import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch
from support import DATA, episodes, play, python

from pass_gym import Config, Problem, agents, baselines, tasks
from pass_gym.agents.networks.grid.torch_features import extract
from pass_gym.agents.networks.network import Network
from pass_gym.agents.playing import rollout
from pass_gym.agents.playing.base import Architecture
from pass_gym.agents.storing import agent_file, locations
from pass_gym.agents.training.curriculum import Curriculum
from pass_gym.envs import PassVecEnv
from pass_gym.experiments import Report, Suite, Wrapped, benchmark

V1 = DATA / "formats" / "v1"


def share_of(solver, agent, config, size, samples=1):
    problems = [Problem.random(config, seed) for seed in range(size)]
    own = sum(solution.energy_efficiency for solution in agent.solve_batch(problems, samples))
    return own / sum(baselines.solve(solver, problem).energy_efficiency for problem in problems)


def test_shipped_agents_are_small_and_say_what_made_them():
    assert set(locations.shipped()) >= {"paper", "tight", "tracking", "tracking-noisy"}
    for name, path in locations.shipped().items():
        assert path.stat().st_size < 1e6
        stages = agents.load(name).history
        assert stages and all(stage["command"].startswith("pass-gym train") and stage["steps"] for stage in stages)


@pytest.mark.parametrize(("name", "alone", "best_of_eight"), [("paper", 0.999, 0.9999), ("tight", 0.975, 0.995)])
def test_shipped_agents_come_close_to_the_optimum(name, alone, best_of_eight):
    agent, config = agents.load(name), Suite.load(name).config
    assert share_of("optimal", agent, config, 400) >= alone
    assert share_of("optimal", agent, config, 400, samples=8) >= best_of_eight


@pytest.mark.parametrize("sizes", [{"n_antennas": 20}, {"n_antennas": 80}, {"n_users": 2}, {"n_users": 8}])
def test_one_agent_beats_matching_at_other_sizes(sizes):
    assert share_of("matching", agents.load("paper"), Config(**sizes), 40) > 1


@pytest.mark.parametrize("name", ["tight", "warehouse", "traced"])
def test_anywhere_beats_matching(name):
    assert benchmark(["anywhere"], name, n_drops=100)["anywhere"].versus_matching.low > 0


@pytest.mark.parametrize(("name", "published"), [("tracking", 1272.0e6), ("tracking-noisy", 1196.6e6)])
def test_the_tracking_agents_score_as_published(name, published):
    suite = Suite.load(name)
    batch = episodes(suite.task, [suite.problem(index) for index in range(len(suite))], suite.scene_seeds)
    agent, total = agents.load(name), 0.0
    for _ in range(batch.max_steps):
        batch.step(batch.everyone, agent.predict(batch.obs, deterministic=True)[0])
        total += batch.infos()["energy_efficiency"].mean()
    assert total / batch.max_steps == pytest.approx(published, rel=1e-3)


def untrained(policy, task, config, width=5, depth=2, masked=True, seed=0):
    sizes = (config.n_users, config.n_antennas, masked, 1.0, config.n_waveguides)
    network = Network.seeded(Architecture(policy, width, depth, task, *sizes), seed)
    return agents.Agent(network, config, [], np.zeros(0, np.uint64))


def observations(task, config, size=12):
    """From all off to several on, with a user who has no channel if users stand still."""
    rng, problems = np.random.default_rng(0), [Problem.random(config, seed) for seed in range(size)]
    if "gain" in task.rewards:
        problems[0] = Problem(config, problems[0].channel * (np.arange(config.n_users) > 0)[:, None])
    batch = episodes(task, problems)
    seen = [batch.obs.copy()]
    for _ in range(5):
        batch.step(
            batch.everyone, (rng.random((size, batch.make_action_space().n)) * batch.action_masks()).argmax(axis=1)
        )
        seen.append(batch.obs.copy())
    return np.concatenate(seen)


@pytest.mark.parametrize("name", locations.shipped())
def test_shipped_agents_play_as_their_torch_networks(name):
    agent = agents.load(name)
    task = tasks.named(agent.task, agent.history[-1]["tracking"])
    for config in (agent.config, Config(n_users=3, n_antennas=17, tx_power_dbm=-20, min_rate_bps=(0, 1e7, 3e7))):
        obs = observations(task, config)
        np.testing.assert_allclose(agent.compiled.logits(obs), agent.network.logits(obs), rtol=1e-3, atol=5e-3)


@pytest.mark.parametrize(
    ("policy", "task", "width", "fields"),
    [
        ("shared", "activation", 5, {"n_users": 1, "n_antennas": 1}),
        ("shared", "activation", 33, {"n_users": 3, "n_antennas": 7, "n_waveguides": 3}),
        ("shared", "tracking", 24, {"n_users": 2, "n_antennas": 9}),
        ("shared", "activation", 9, {"obstacles": "warehouse", "tx_power_dbm": 30, "min_rate_bps": (0, 1e6, 1e7, 3e7)}),
        ("mlp", "activation", 40, {"n_users": 2, "n_antennas": 5, "n_waveguides": 2}),
        ("mlp", "shortlist", 7, {}),
        ("shared", "shortlist", 7, {"n_antennas": 6}),
    ],
)
def test_networks_of_any_size_play_as_in_torch(policy, task, width, fields):
    agent = untrained(policy, task, Config(**fields), width)
    obs = observations(tasks.named(task), agent.config)
    np.testing.assert_allclose(agent.compiled.logits(obs), agent.network.logits(obs), rtol=1e-4, atol=1e-5)


def test_new_networks_see_a_deep_shadow_and_stored_ones_keep_their_features():
    """The second user hears the antenna that is on 50 or 70 dB below its best, and is served either way."""
    env, stored = gym.make("PassActivation-v0", n_users=2, n_antennas=2, tx_power_dbm=50), agents.load("paper").network
    channels = [1e-3 * np.array([[1, 1j], [shadow, 1]]) for shadow in (10**-2.5, 10**-3.5)]
    obs = np.array([env.reset(options={"channel": one, "active": [True, False]})[0] for one in channels])
    new, warm = (Network.seeded(stored.architecture, 0) for _ in range(2))
    warm.load_state_dict(stored.state_dict())
    np.testing.assert_equal(warm.logits(obs), stored.logits(obs))
    assert new.trunk.cell.in_features > warm.trunk.cell.in_features
    # The feature of the user's cost in budget, which follows from its gain alone.
    old_cost, new_cost = (
        extract(torch.tensor(obs), env.unwrapped.layout, sees).users[:, 1, 3] for sees in (False, True)
    )
    assert old_cost[1] < 1.1 * old_cost[0] and new_cost[1] > 50 * new_cost[0]


def test_an_agent_follows_changes_to_its_torch_network():
    agent, problem = agents.load("paper"), Problem.random(Config(), 0)
    before = agent.digest()
    assert agent.solve(problem).active.sum() > 1
    agent.network.actions.hold.bias.data += 1e4
    assert agent.solve(problem).active.sum() == pickle.loads(pickle.dumps(agent)).solve(problem).active.sum() == 1
    assert agent.digest() != before


def test_everything_but_training_works_without_torch():
    out = python(
        "-c",
        """
import sys
class Missing:
    def find_spec(name, *_):
        if name in ("torch", "stable_baselines3", "sb3_contrib"):
            raise ModuleNotFoundError(f"No module named {name!r}", name=name)
sys.meta_path.insert(0, Missing)
sys.stderr = sys.stdout
import numpy as np, pass_gym
from pass_gym import agents, cli
np.save("users.npy", np.ones((1, 4, 2)))
print([cli.main(line.split()) for line in [
    "benchmark paper@2 --n-drops 3", "benchmark tracking --suite tracking --n-drops 1",
    "solve users.npy --solver paper", "train",
]])
try:
    agents.load("paper").network
except ModuleNotFoundError as error:
    print(error)
""",
    )
    assert (
        "[0, 0, 0, 2]" in out
        and out.count("pip install sb3-contrib") == 2
        and "Traceback" not in out
        and not Path("runs").exists()
    )


def plain_rollout(agent, problem):
    """The activations that `predict` leads through, up to a hold or the first that it has been in before."""
    env = gym.make("PassActivation-v0", config=problem.config, reward="gain")
    obs, info = env.reset(options={"channel": problem.channel})
    states, ended = [tuple(info["active"])], False
    while not ended and len(set(states)) == len(states):
        obs, _, held, timed_out, info = env.step(agent.predict(obs, deterministic=True)[0])
        states, ended = states + [tuple(info["active"])] * (not held), held or timed_out
    return states, held


@pytest.mark.parametrize("policy", ["shared", "mlp"])
def test_a_rollout_that_returns_to_a_state_keeps_the_best_of_its_cycle(policy):
    config, better_than_last = Config(n_users=2, n_antennas=12, tx_power_dbm=-15), 0
    for seed in range(24):
        agent, problem = (
            untrained(policy, "activation", config, masked=seed % 2, seed=seed),
            Problem.random(config, seed),
        )
        states, held = plain_rollout(agent, problem)
        results = {state: problem.evaluate(state) for state in states[states.index(states[-1]) :]}
        best = max(results, key=lambda state: (results[state].value, -results[state].required_power_w))
        better_than_last += best != states[-1]
        solution = agent.solve(problem)
        by_batch = rollout.search(agent.compiled, [problem], np.zeros(1), None)[0]
        assert tuple(solution.active) == tuple(by_batch.active) == best
        assert solution.evaluations == by_batch.evaluations == len(states) - 1
        examined = 12 * (len(states) - 1 + held) if policy == "shared" else solution.evaluations
        assert solution.candidates == by_batch.candidates == examined
    assert better_than_last > 2


def test_a_long_cycle_is_left_at_its_best_state():
    toggled, scores = np.array([5, 0, 1, 2, 1, 0, 2]), np.array([9.0, 1, 2, 3, 7, 4, 5])
    active = np.arange(6) == 5
    assert not rollout.leave_cycle(toggled[:-1], scores, active.copy()) and rollout.leave_cycle(toggled, scores, active)
    assert np.flatnonzero(active).tolist() == [0, 1, 2, 5]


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


def test_weights_that_do_not_fit_their_network_are_damage(run):
    agent = agents.load(run)
    agent.compiled.weights["trunk.cell.weight"] = np.zeros((4, 3), np.float32)
    agent_file.save(Path("odd.safetensors"), agent)
    with pytest.raises(ValueError, match=r"damaged: trunk\.cell\.weight has shape"):
        agents.load("odd.safetensors")


def test_newer_formats_are_called_newer(run, monkeypatch):
    agent = agents.load(run)
    with monkeypatch.context() as patch:
        patch.setattr(agent_file, "AGENT_FORMAT", 99)
        agent_file.save(Path("future.safetensors"), agent)
    (run / "run.json").write_text(json.dumps({"format_version": 99}))
    for path in ("future.safetensors", run):
        with pytest.raises(ValueError, match="newer format version 99"):
            agents.load(path)


def test_a_version_1_run_remembers_its_test_drops(run, cli):
    record = json.loads((run / "run.json").read_text())
    (run / "run.json").write_text(json.dumps(record | {"command": "pass-gym train --test-drops 3 --algo imitation"}))
    assert "3 drops" in cli("train --resume run")[1]


def test_version_2_files_still_open(cli):
    shutil.copytree(DATA / "formats" / "v2" / "run", "run")
    agent = agents.load("run")
    assert agent.config == Config(n_users=2, n_antennas=4, n_waveguides=2, objective="sum-rate", access="tdma")
    stored = np.loadtxt("run/curve.csv", delimiter=",", skiprows=1)
    curriculum = Curriculum(agent.config, tasks.named("activation"), None, agents.Training(validation_drops=8))
    assert curriculum.recipe.mean_value(agent, curriculum.validation_problems()) == pytest.approx(
        stored[:, 2].max(), rel=1e-9
    )
    assert agents.load("run/checkpoint.safetensors").history[-1]["steps"] == 2048
    status, out, _ = cli("train --resume run")
    assert status == 0 and "3 drops" in out and agents.load("run").history[-1]["steps"] == 3072


def test_version_1_files_still_open(run, cli):
    stored = Report.load(V1 / "benchmark")
    suite = Suite.random(agents.load(run).config, 5)
    np.testing.assert_allclose(benchmark({"agent": run}, suite).values("agent"), stored.values("agent"), rtol=1e-9)
    assert agents.load(run / "checkpoint.safetensors").history[-1]["steps"] == 3072
    assert cli("train --resume run --test-drops 5")[0] == 0
    assert agents.load(run / "checkpoint.safetensors").history[-1]["steps"] == 4096
    assert cli("benchmark --config", V1 / "settings.toml")[0] == 0
    again, before = Report.load("results/benchmark-1").setup["suite"], stored.setup["suite"]
    assert again["sha256"] == before["sha256"] and Config(**again["config"]) == Config(**before["config"])


@pytest.mark.parametrize("changes", [{"access": "tdma"}, {"objective": "max-min"}])
def test_a_bound_agent_plays_the_environments_system(changes):
    agent, env = agents.load("general"), gym.make("PassActivation-v0", reward="gain", tx_power_dbm=-15)
    policy = agent.as_policy(env)
    env.unwrapped.reconfigure(**changes)
    for seed in range(5):
        info = play(env, policy, seed=seed)[1]
        assert info["feasible"] and info["value"] == pytest.approx(agent.solve(env.unwrapped.problem).value)
    assert play(env, pickle.loads(pickle.dumps(policy)), seed=seed)[1]["value"] == info["value"]
    assert agent.config.access == "noma" and agent.config.objective == "energy-efficiency"


def test_a_bound_agent_follows_each_environment_of_a_vector():
    agent, envs = agents.load("general"), PassVecEnv(n_envs=2, tx_power_dbm=-15)
    policy, users = agent.as_policy(envs), Problem.random(Config(), 0).positions_m
    envs.env_method("reconfigure", access="tdma", indices=[1])
    envs.set_options({"users": users})
    obs = envs.reset()
    for _ in range(20):
        obs, _, _, infos = envs.step(policy.predict(obs, deterministic=True)[0])
    values = [agent.solve(problem).value for problem in envs.get_attr("problem")]
    assert [info["value"] for info in infos] == pytest.approx(values) and values[0] != values[1]


def test_a_bound_agent_refuses_what_it_cannot_play():
    for name, env_id, message in [
        ("general", "PassOneShot-v0", "use its solve"),
        ("general", "PassTracking-v0", "can play nothing else"),
        ("general", "PassShortlist-v0", "deep=True"),
    ]:
        with pytest.raises(ValueError, match=message):
            agents.load(name).as_policy(gym.make(env_id))
    env = gym.make("PassTracking-v0")
    policy = agents.load("general-tracking").as_policy(env)
    assert policy.predict(env.reset(seed=0)[0])[1] is not None
    env.unwrapped.reconfigure(access="tdma")
    with pytest.raises(ValueError, match="not tdma"):
        policy.predict(env.reset()[0])


def test_the_benchmark_plays_an_agent_under_the_suites_system():
    agent, suite = agents.load("general"), Suite.random(Config(access="tdma", tx_power_dbm=-15), 4)
    bound = agent.as_policy(gym.make("PassActivation-v0"))
    methods = {"own": agent, "wrapped": Wrapped(agent), "bound": bound, "both": Wrapped(bound)}
    report, values = benchmark(methods, suite), [agent.solve(suite.problem(drop)).value for drop in range(4)]
    for label in methods:
        np.testing.assert_allclose(report.values(label)[0], values, err_msg=label)
