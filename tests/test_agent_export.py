from pathlib import Path

import gymnasium as gym
import numpy as np
import onnx
import pytest
import torch
from onnx.reference import ReferenceEvaluator
from stable_baselines3 import PPO

from pass_gym import Config, Problem, agents, tasks
from pass_gym.agents.storing import locations
from pass_gym.experiments import Suite, benchmark

SHIPPED = {name: agents.load(name) for name in locations.shipped()}
# Exporting takes seconds, so one agent stands for each kind of network.
ONE_OF_EACH_KIND = list({(agent.architecture.policy, agent.task): name for name, agent in SHIPPED.items()}.values())
OTHER = Config(n_users=3, n_antennas=11)


def episodes(agent, config, size=5):
    task = tasks.named(agent.task, agent.history[-1]["tracking"])
    return task.episodes([Problem.random(config, seed) for seed in range(size)])


@pytest.mark.parametrize("name", SHIPPED)
def test_the_stable_baselines_model_acts_as_the_agent(name):
    agent = agents.load(name)
    obs = episodes(agent, agent.config, 20).obs
    actions = agent.to_sb3().predict(obs, deterministic=True)[0]
    assert actions.tolist() == agent.predict(obs, deterministic=True)[0].tolist()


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


@pytest.mark.parametrize("name", ONE_OF_EACH_KIND)
def test_onnx_plays_an_episode_as_the_agent(name):
    agent = SHIPPED[name]
    model = onnx.load(agent.to_onnx("agent.onnx", 3, 11, 1))
    onnx.checker.check_model(model, full_check=True)
    assert str(Path(agents.__file__).resolve().parent).encode() not in Path("agent.onnx").read_bytes()
    batch, state, evaluator = episodes(agent, OTHER), None, ReferenceEvaluator(model)
    memory = [np.zeros((5, one.type.tensor_type.shape.dim[1].dim_value), np.float32) for one in model.graph.input[1:]]
    for _ in range(4):
        logits, actions, *memory = evaluator.run(
            None, dict(zip(evaluator.input_names, [batch.obs, *memory], strict=True))
        )
        expected, state = agent.compiled.decide(batch.obs, state, None)
        np.testing.assert_allclose(logits, expected, rtol=1e-3, atol=5e-3)
        assert actions.tolist() == logits.argmax(axis=1).tolist()
        batch.step(actions)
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
