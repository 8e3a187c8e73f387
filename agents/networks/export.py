"""An agent for other tools: Stable-Baselines3, torch.export and ONNX."""

import importlib.util
import logging
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from pass_gym import _output, tasks
from pass_gym.agents.networks import sizes
from pass_gym.agents.networks.network import Network
from pass_gym.agents.networks.threads import GLOBAL_STATE_LOCK
from pass_gym.agents.playing.agent import Agent
from pass_gym.agents.training.recipes import recipe_for
from pass_gym.envs.core.base import unwrap
from pass_gym.system.config import Config
from pass_gym.system.seeds import Purpose, rng_for

# Small steps, and few on each batch: the agent is good already, and its value head has not met these rewards.
_FINE_TUNING = {"learning_rate": 3e-5, "n_epochs": 2, "batch_size": 128, "gae_lambda": 0.8}
# MATLAB imports operator sets up to 20, and torch writes none below 18.
_OPSET = 18
# The two differ by float32 rounding, which is a few parts in 100,000 of the logits' range.
_TOLERANCE = 2e-3


def to_sb3(agent: Agent, env: Any, settings: dict[str, Any]) -> Any:
    from stable_baselines3 import PPO

    from pass_gym.agents.policies import AgentPolicy
    from pass_gym.envs.core.sb3 import PassVecEnv

    task = tasks.named(agent.task, agent.history[-1].get("settings") if agent.history else None)
    n_envs, n_steps = recipe_for(task).rollout_shape
    if env is None:
        env = PassVecEnv(task.env(agent.config), n_envs)
    elif isinstance(env, str):
        env = PassVecEnv(env, n_envs)
    config = unwrap(env).config
    if env.observation_space != task.layout(config).space():
        raise ValueError(f"this agent takes the raw observations of the task {agent.task!r}, and env gives others")
    if env.action_space != task.env(config).action_space:
        raise ValueError(f"this agent takes the actions of the task {agent.task!r}, and env has {env.action_space}")
    n_steps = max(n_steps * n_envs // getattr(env, "num_envs", 1), n_steps)
    defaults: dict[str, Any] = {**_FINE_TUNING, "gamma": recipe_for(task).discount, "n_steps": n_steps}
    network = _without_memory(agent, config, "the Stable-Baselines3 model")
    policy_kwargs = {**settings.pop("policy_kwargs", {}), "network": network}
    with GLOBAL_STATE_LOCK:
        return PPO(AgentPolicy, env, policy_kwargs=policy_kwargs, **defaults | settings)


def to_torch(agent: Agent, config: Config) -> Network:
    return _without_memory(agent, config, "the torch module")


def _without_memory(agent: Agent, config: Config, export: str) -> Network:
    """The network for an export that is given only the observation."""
    network = _copy(agent, config)
    if hasattr(network.trunk, "memory_size"):
        warnings.warn(
            f"{export} drops this agent's memory of earlier channel estimates, and so scores less than the agent, "
            "above all when they are noisy. agent.predict with its state keeps the memory, and so does agent.to_onnx",
            stacklevel=4,
        )
    return network


def _copy(agent: Agent, config: Config) -> Network:
    agent.check_plays(config)
    network = Network.of(agent.compiled)
    sizes.expect(network, agent.compiled.task.layout(config))
    return network.eval()


class _Decision(nn.Module):
    """The logits and the best action, and the next memory of a network that has one."""

    def __init__(self, network: Network) -> None:
        super().__init__()
        self.network = network

    def forward(self, observation: Tensor, memory: Tensor | None = None) -> tuple[Tensor, ...]:
        trunk: Any = self.network.trunk
        latent, *remembered = (trunk(observation),) if memory is None else trunk.step(observation, memory)
        logits = self.network.logits_from(latent, observation)
        return logits, logits.argmax(1), *remembered


def to_onnx(agent: Agent, config: Config, path: Path, overwrite: bool) -> Path:
    if not all(map(importlib.util.find_spec, ("onnx", "onnxscript"))):
        raise ValueError('exporting to ONNX needs the extra: pip install "pass-gym[onnx]"')
    if path.exists() and not overwrite:
        raise FileExistsError(f"{path} already exists. Choose another name, or pass overwrite=True")
    from onnx.reference import ReferenceEvaluator

    decision, task = _Decision(_copy(agent, config)).eval(), agent.compiled.task
    env, rng = task.env(config), rng_for(Purpose.TEST)
    first, _ = env.reset(seed=0)
    later, _ = env.reset(seed=1, options={"active": rng.random(config.total_antennas) < 0.2})
    inputs = {"observation": np.stack([first, later])}
    if memory_size := getattr(decision.network.trunk, "memory_size", None):
        inputs["memory"] = np.zeros((2, memory_size(task.layout(config))), np.float32)
    model = _exported(decision, inputs)
    logits = ReferenceEvaluator(model).run(["logits"], inputs)[0]  # type: ignore[index]
    expected = agent.compiled.decide(inputs["observation"], None, None)[0]
    if not np.allclose(logits, expected, rtol=_TOLERANCE, atol=_TOLERANCE * np.abs(np.median(expected)) + _TOLERANCE):
        raise ValueError("the ONNX model does not give the agent's logits with these versions of torch and onnxscript")
    _output.write(path, model.SerializeToString())
    return path


def _exported(decision: _Decision, inputs: dict[str, Any]) -> Any:
    """The ONNX model, for any batch size. The exporter's chatter about other packages' operators is kept quiet."""
    logger, batch = logging.getLogger("torch.onnx"), torch.export.Dim("batch")
    with GLOBAL_STATE_LOCK, warnings.catch_warnings():
        level = logger.level
        warnings.simplefilter("ignore")
        logger.setLevel(logging.ERROR)
        try:
            program = torch.onnx.export(
                decision,
                tuple(map(torch.tensor, inputs.values())),
                input_names=list(inputs),
                output_names=["logits", "action", "next_memory"][: len(inputs) + 1],
                dynamic_shapes=[{0: batch}] * len(inputs),
                opset_version=_OPSET,
                dynamo=True,
                verbose=False,
            )
        finally:
            logger.setLevel(level)
    assert program is not None
    # Each node would otherwise carry a stack trace, with this machine's paths.
    for node in program.model.graph.all_nodes():
        node.metadata_props.clear()
    return program.model_proto
