from contextlib import nullcontext
from pathlib import Path

import gymnasium as gym
import numpy as np
import onnx
import pytest
import support
import torch
from onnx.reference import ReferenceEvaluator
from stable_baselines3 import PPO

from pass_gym import Config, Problem, Tracking, agents, tasks
from pass_gym.agents.networks.forecast.compiled import UNLISTED
from pass_gym.agents.storing import locations
from pass_gym.experiments import Suite, benchmark

SHIPPED = {name: agents.load(name) for name in locations.shipped()}
# Exporting takes 30 ms for each node of the graph, and playing next to nothing. So one agent stands for each kind of
# network. The grid's features for moving users include all those for users who stand still.
ONE_OF_EACH_KIND = ["tracking", "general-tracking", "waveguides", "prober"]
OTHER = Config(n_users=3, n_antennas=11)


def episodes(agent, config, size=5):
    task = tasks.named(agent.task, agent.history[-1]["tracking"])
    return support.episodes(task, [Problem.random(config, seed) for seed in range(size)])


def whole_episodes(agent, config):
    """At each step of the agent's own play: the observations, its logits, and its logits without any memory."""
    settings = Tracking(max_steps=30, blockage=True, estimate_noise_db=-10, estimate_delay_slots=2)
    task = tasks.named(agent.task, settings if agent.tracking else None)
    batch, state = support.episodes(task, [Problem.random(config, seed) for seed in range(3)]), None
    for _ in range(batch.max_steps):
        logits, state = agent.compiled.decide(batch.obs, state, None)
        yield batch.obs.copy(), logits, agent.compiled.logits(batch.obs)
        if "gain" in task.rewards and batch.holds(logits.argmax(1)).all():
            return
        batch.step(batch.everyone, logits.argmax(1))


def assert_best(actions, logits):
    """Rounding may decide between equally good actions."""
    np.testing.assert_allclose(logits[np.arange(len(logits)), actions], logits.max(axis=1), rtol=0, atol=1e-3)


@pytest.mark.filterwarnings("error:.*memory")
@pytest.mark.parametrize("export", ["to_sb3", "to_torch"])
@pytest.mark.parametrize("name", SHIPPED)
def test_an_export_plays_whole_episodes_as_the_agent_or_warns_of_its_memory(name, export):
    agent = SHIPPED[name]
    steps = list(whole_episodes(agent, agent.config))
    remembers = any((logits.argmax(1) != forgetful.argmax(1)).any() for _, logits, forgetful in steps)
    assert remembers == (name == "general-tracking") and len(steps) > 1
    with pytest.warns(UserWarning, match="drops this agent's memory") if remembers else nullcontext([]) as caught:
        model = getattr(agent, export)()
    assert all(warning.filename == __file__ for warning in caught)
    for obs, _, forgetful in steps:
        actions = model.predict(obs, deterministic=True)[0] if export == "to_sb3" else model.logits(obs).argmax(1)
        assert_best(actions, forgetful)


def test_fine_tuning_at_another_size_moves_a_copy_and_keeps_its_skill():
    agent = agents.load("paper")
    model = agent.to_sb3(gym.make("PassActivation-v0", config=OTHER, reward="gain"), n_steps=256, seed=0)
    model.learn(512).save("tuned.zip")
    tuned = PPO.load("tuned.zip").policy.features_extractor.network.compiled().weights
    assert agent.digest() == agents.load("paper").digest()
    assert not np.array_equal(tuned["actions.toggle.weight"], agent.compiled.weights["actions.toggle.weight"])
    assert benchmark({"tuned": "tuned.zip"}, Suite.random(OTHER, 60)).difference("tuned", "matching").mean > 0
    for env, message in [("PassTracking-v0", "raw observations"), ("PassOneShot-v0", "actions")]:
        with pytest.raises(ValueError, match=message):
            agent.to_sb3(gym.make(env))


@pytest.mark.filterwarnings("error:.*memory")
@pytest.mark.parametrize("name", ONE_OF_EACH_KIND)
def test_onnx_plays_whole_episodes_as_the_agent(name):
    agent = SHIPPED[name]
    model = onnx.load(agent.to_onnx("agent.onnx", 2, 11, 1))
    onnx.checker.check_model(model, full_check=True)
    assert str(Path(agents.__file__).resolve().parent).encode() not in Path("agent.onnx").read_bytes()
    evaluator = ReferenceEvaluator(model)
    memory = [np.zeros((3, one.type.tensor_type.shape.dim[1].dim_value), np.float32) for one in model.graph.input[1:]]
    for obs, expected, _ in whole_episodes(agent, OTHER.replace(n_users=2)):
        logits, actions, *memory = evaluator.run(None, dict(zip(evaluator.input_names, [obs, *memory], strict=True)))
        # Rounding may decide which of two equal antennas is a forecast's last candidate.
        listed = (logits > UNLISTED) & (expected > UNLISTED)
        np.testing.assert_allclose(logits[listed], expected[listed], rtol=1e-3, atol=5e-3)
        np.testing.assert_allclose(np.sort(logits), np.sort(expected), rtol=1e-3, atol=5e-3)
        assert_best(actions, expected)
    with pytest.raises(FileExistsError):
        agent.to_onnx("agent.onnx")


def test_torch_export_takes_the_network_and_refuses_other_sizes():
    agent = agents.load("tight")
    own, other = (torch.tensor(episodes(agent, config).obs) for config in (agent.config, OTHER))
    for network, obs in [(agent.network, own), (agent.to_torch(3, 11), other)]:
        program = torch.export.export(network, (obs,)).module()
        np.testing.assert_allclose(program(obs).detach(), agent.compiled.logits(obs.numpy()), rtol=1e-3, atol=5e-3)
    with pytest.raises(ValueError, match="to_torch"):
        torch.export.export(agent.network, (other,))
    same_length = torch.tensor(episodes(agent, Config(n_users=2, n_antennas=16)).obs)
    assert same_length.shape == other.shape
    with pytest.raises(RuntimeError, match="n_users = 3"):
        program(same_length)


@pytest.mark.parametrize("name", SHIPPED)
def test_input_gradients_are_finite_at_reset(name):
    agent = SHIPPED[name]
    obs = torch.tensor(episodes(agent, agent.config).obs, requires_grad=True)
    agent.network(obs).log_softmax(1).amax(1).sum().backward()
    assert obs.grad.isfinite().all() and obs.grad.abs().max() > 0
