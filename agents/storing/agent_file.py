"""Agents and checkpoints as safetensors files. Nothing here unpickles."""

import dataclasses
import hashlib
import json
from pathlib import Path
from typing import Any

import numpy as np
import safetensors
import safetensors.numpy
from numpy.typing import NDArray

from pass_gym import _formats, _output
from pass_gym.agents.networks import registry
from pass_gym.agents.playing.agent import Agent
from pass_gym.agents.playing.base import Architecture
from pass_gym.system.config import as_config
from pass_gym.tasks import released

AGENT_FORMAT = 4
Arrays = dict[str, NDArray[Any]]
_WEIGHTS, _EXTRA = "network.", "extra."


def save(path: Path, agent: Agent, tensors: Arrays | None = None, notes: Any = None) -> None:
    """Write an agent atomically. A checkpoint is an agent with further `tensors` and `notes`."""
    stored = {_WEIGHTS + name: value for name, value in agent.compiled.weights.items()}
    stored |= {_EXTRA + name: value for name, value in (tensors or {}).items()}
    stored["trained_on"] = agent.trained_on.view(np.int64)
    stored = {name: np.array(value, order="C") for name, value in stored.items()}
    card = {
        "format_version": AGENT_FORMAT,
        "architecture": dataclasses.asdict(agent.architecture),
        "config": dataclasses.asdict(agent.config),
        "history": agent.history,
        "notes": notes,
    }
    text = json.dumps(card)
    _output.write(path, safetensors.numpy.save(stored, {"pass_gym": text, "sha256": _digest(text, stored)}))


def read(path: Path) -> tuple[Agent, Arrays, Any]:
    """The agent in a file, with a checkpoint's further tensors and notes."""
    try:
        with safetensors.safe_open(path, "np") as file:
            metadata = file.metadata() or {}
            stored = {name: file.get_tensor(name) for name in file.keys()}  # noqa: SIM118
    except (safetensors.SafetensorError, TypeError, AttributeError) as error:
        raise ValueError(f"{path} is damaged, or not a safetensors file: {error}") from None
    if "pass_gym" not in metadata:
        raise ValueError(f"{path} is not a pass-gym agent")
    card = _formats.parse(path, metadata["pass_gym"], AGENT_FORMAT)
    if metadata.get("sha256") != _digest(metadata["pass_gym"], stored):
        raise ValueError(f"{path} is damaged: its contents do not match its checksum")
    with _formats.damage_in(path):
        network = registry.compiled(Architecture.of(card["architecture"]), _under(_WEIGHTS, stored))
        history = [released.completed(stage, network.architecture.task) for stage in card["history"]]
        agent = Agent(network, as_config(card["config"]), history, stored["trained_on"].view(np.uint64))
        return agent, _under(_EXTRA, stored), card["notes"]


def _under(prefix: str, stored: Arrays) -> Arrays:
    return {name.removeprefix(prefix): value for name, value in stored.items() if name.startswith(prefix)}


def _digest(text: str, stored: Arrays) -> str:
    digest = hashlib.sha256(text.encode())
    for name in sorted(stored):
        digest.update(name.encode() + stored[name].tobytes())
    return digest.hexdigest()
