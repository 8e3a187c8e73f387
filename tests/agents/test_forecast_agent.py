"""The forecast network, its learner and the agent general-tracking."""

import gymnasium as gym
import numpy as np
import pytest
import torch
from support import TINY

from pass_gym import Config, Problem, Tracking, agents
from pass_gym.agents.networks.forecast import torch_features, torch_filter
from pass_gym.agents.networks.forecast.compiled_features import ROWS, VALUE_SCALE
from pass_gym.agents.networks.network import Network
from pass_gym.agents.playing.base import Architecture
from pass_gym.agents.training.learners import branches, branching
from pass_gym.baselines.reference import mean_values
from pass_gym.baselines.tracking.filtering import memory_size
from pass_gym.experiments import Suite, benchmark

ID = "PassTracking-v0"
ROUGH = {"blockage": True, "estimate_noise_db": -10, "estimate_delay_slots": 2}


@pytest.fixture(scope="module")
def agent():
    return agents.load("general-tracking")


@pytest.mark.parametrize("fields", [{}, ROUGH, {**ROUGH, "n_users": 3, "n_antennas": 7, "min_rate_bps": (0, 5e6, 2e7)}])
def test_the_kernels_equal_the_torch_twin_through_an_episodes_end(fields):
    network = Network.seeded(Architecture("forecast", 20, 2, "tracking", 4, 40), 0)
    torch.nn.init.normal_(network.trunk.last.weight, generator=torch.Generator().manual_seed(0))
    envs, compiled = gym.make_vec(ID, 3, max_steps=12, **fields), network.compiled()
    (obs, _), state, memory = envs.reset(seed=0), None, torch.zeros(3, memory_size(envs.layout))
    for _ in range(16):
        logits, state = compiled.decide(obs, state, None)
        latent, memory = network.trunk.step(torch.tensor(obs), memory)
        if (envs.layout.split(obs)["progress"] < 1).all():  # After the last slot, all candidates tie.
            np.testing.assert_allclose(network.actions(latent).detach(), logits, atol=0.02)
        obs, *_ = envs.step(logits.argmax(1))


def test_the_features_values_are_near_the_true_ee():
    env = gym.make(ID).unwrapped
    parts = env.layout.split(torch.tensor(env.reset(seed=0)[0])[None])
    prediction = torch_features.Prediction(parts, torch_filter.remember(parts, torch.zeros(1, memory_size(env.layout))))
    masks = (parts["active"] - torch.eye(40)).abs()
    values = prediction.value(masks[None])[0][0, :, 0] * prediction.typical_ee.item() * 10e6 / (0.1 / 0.8)
    exact = [Problem(env.config, env.problem.channel).evaluate(mask > 0).value for mask in masks.numpy()]
    np.testing.assert_allclose(values, exact, rtol=2e-3)


def test_a_comparison_is_the_difference_of_the_environments_rewards(agent):
    """In an episode of one slot, nothing follows the two actions."""
    env, checked = gym.make(ID, max_steps=1).unwrapped, 0
    for seed in range(150):
        batch, rng = env.make_batch(1), np.random.default_rng(seed)
        ((shown, pairs, leads),) = branching._comparisons(agent.compiled, batch, rng)
        if len(leads) and 0 in pairs[0]:
            obs = env.reset(seed=seed)[0]
            parts = env.layout.split(torch.tensor(obs)[None])
            memory = torch_filter.remember(parts, torch.zeros(1, memory_size(env.layout)))
            features, antennas = torch_features.describe(parts, memory)
            np.testing.assert_allclose(shown[0], features[0], atol=2e-3)
            actions, rewards = np.array([40, *antennas[0].tolist()])[pairs[0]], []
            for action in actions:
                env.reset(seed=seed)
                rewards.append(env.step(action)[1] * 1e9)
            unit = torch_features.Prediction(parts, memory).typical_ee.item() * 10e6 / (0.1 / 0.8)
            assert leads[0] == pytest.approx(VALUE_SCALE * (rewards[1] - rewards[0]) / unit, abs=1e-3)
            checked += 1
    assert checked >= 3 and shown.shape[1] == ROWS


def test_taking_out_the_noise_of_blockage_keeps_the_mean_reward():
    late = {"blockage": True, "blockage_time_s": 0.02, "estimate_delay_slots": 2}
    env = gym.make(ID, max_steps=40_000, speed_m_per_s=0, **late, **TINY).unwrapped
    env.reset(seed=0)
    batch, active = env._batch, np.arange(6) == 3
    scene = batch.scene(0)
    truth = branching._truth(batch, 0, scene.channel, np.pad(scene.positions_m, [(0, 0), (0, 0), (0, 1)]))
    means = [
        [branches._reward(one, slot, active, False, 15.0) for slot in range(2, 40_000, 3)]
        for one in (truth._replace(redrawn=np.zeros(3)), truth)
    ]
    extra = np.subtract(*means)
    assert abs(extra.mean()) < 4 * extra.std() / len(extra) ** 0.5 and extra.std() > 0.1


def test_branching_learns_that_blockage_is_far_likelier_than_its_features_assume():
    training = agents.Training(algo="branching", policy="forecast", steps=12_000, learning_rate=5e-3, validations=1)
    restless = Tracking(max_steps=20, blockage=True, blockage_time_s=0.005, estimate_delay_slots=3)
    folder = agents.train(Config(n_antennas=12), training, tracking=restless)
    before, after = np.loadtxt(folder / "curve.csv", delimiter=",", skiprows=1)[:, 2]
    assert after > 1.02 * before


def test_the_agent_beats_lookahead_and_its_scores_are_counted():
    for name, size in [("tracking", 10), ("tracking-noisy", 20)]:
        report = benchmark({"agent": "general-tracking", "lookahead": "lookahead"}, Suite.load(name).part(0, size))
        assert report.difference("agent", "lookahead").mean > 2e6
    assert report["agent"].evaluations == 200 * 16 * (41 + 255)


def test_its_memory_pays_under_noise_and_is_cleared_at_an_episodes_start(agent):
    class Forgetful:
        def predict(self, obs, *_, **__):
            return agent.predict(obs, deterministic=True)

    batch, scores = gym.make(ID, estimate_noise_db=-5, max_steps=60).unwrapped.make_batch(6), []
    for policy in (agent, Forgetful()):
        batch.reset(batch.everyone, [np.random.default_rng(0)] * 6)
        scores.append(mean_values(batch, policy).mean())
    assert scores[0] > 1.005 * scores[1]
    (fresh,), (old,) = agent.predict(batch.obs)[1], agent.predict(batch.obs * 1)[1]
    old[:, 0] = 0.5
    (kept,) = agent.predict(batch.obs, (old,), np.arange(6) < 3)[1]
    assert (kept == fresh).all(axis=1).tolist() == [True] * 3 + [False] * 3 and (old[:, 0] == 0.5).all()
    with pytest.raises(ValueError, match="state must be"):
        agent.predict(batch.obs[0], (old,))


@pytest.mark.parametrize("fields", [{"objective": "sum-rate"}, {"access": "tdma"}, {"n_waveguides": 2}])
def test_other_systems_are_refused_by_name(fields):
    with pytest.raises(ValueError, match=next(iter(fields))):
        benchmark(["general-tracking"], Suite.random(Config(**TINY, **fields), 1, Tracking(max_steps=2)))


@pytest.mark.parametrize("options", ["--algo branching", "--policy forecast"])
def test_the_algorithm_and_its_network_go_together(cli, options):
    status, _, errors = cli(f"train --env tracking {options}")
    assert status == 2 and "cannot train the policy" in errors
