"""Agents and checkpoints as safetensors files. Nothing here unpickles."""

import dataclasses
import hashlib
import json
from pathlib import Path
from typing import Any

import numpy as np
import safetensors
import safetensors.torch
import torch
from torch import Tensor

from pass_gym import _formats, _output
from pass_gym.agents.networks.network import Network
from pass_gym.agents.playing.agent import Agent
from pass_gym.agents.playing.base import Architecture
from pass_gym.system.config import as_config

AGENT_FORMAT = 1
_WEIGHTS, _EXTRA = "network.", "extra."


def save(path: Path, agent: Agent, tensors: dict[str, Tensor] | None = None, notes: Any = None) -> None:
    """Write an agent atomically. A checkpoint is an agent with further `tensors` and `notes`."""
    stored = {_WEIGHTS + name: value for name, value in agent.network.state_dict().items()}
    stored |= {_EXTRA + name: value for name, value in (tensors or {}).items()}
    stored["trained_on"] = torch.tensor(agent.trained_on.view(np.int64))
    stored = {name: value.detach().cpu().contiguous() for name, value in stored.items()}
    card = {
        "format_version": AGENT_FORMAT,
        "architecture": dataclasses.asdict(agent.network.architecture),
        "config": dataclasses.asdict(agent.config),
        "history": agent.history,
        "notes": notes,
    }
    text = json.dumps(card)
    _output.write(path, safetensors.torch.save(stored, {"pass_gym": text, "sha256": _digest(text, stored)}))


def read(path: Path) -> tuple[Agent, dict[str, Tensor], Any]:
    """The agent in a file, with a checkpoint's further tensors and notes."""
    try:
        with safetensors.safe_open(path, "pt") as file:
            metadata = file.metadata() or {}
            stored = {name: file.get_tensor(name).clone() for name in file.keys()}  # noqa: SIM118
    except safetensors.SafetensorError as error:
        raise ValueError(f"{path} is damaged, or not a safetensors file: {error}") from None
    if "pass_gym" not in metadata:
        raise ValueError(f"{path} is not a pass-gym agent")
    card = _formats.parse(path, metadata["pass_gym"], AGENT_FORMAT)
    if metadata.get("sha256") != _digest(metadata["pass_gym"], stored):
        raise ValueError(f"{path} is damaged: its contents do not match its checksum")
    with _formats.damage_in(path):
        network = Network.seeded(Architecture(**card["architecture"]), 0)
        network.load_state_dict(_under(_WEIGHTS, stored))
        agent = Agent(network, as_config(card["config"]), card["history"], stored["trained_on"].numpy().view(np.uint64))
        return agent, _under(_EXTRA, stored), card["notes"]


def _under(prefix: str, stored: dict[str, Tensor]) -> dict[str, Tensor]:
    return {name.removeprefix(prefix): value for name, value in stored.items() if name.startswith(prefix)}


def _digest(text: str, stored: dict[str, Tensor]) -> str:
    digest = hashlib.sha256(text.encode())
    for name in sorted(stored):
        digest.update(name.encode() + stored[name].numpy().tobytes())
    return digest.hexdigest()
