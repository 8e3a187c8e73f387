"""Opening an agent by name or path."""

import os
from pathlib import Path

from pass_gym.agents._torch import with_torch
from pass_gym.agents.playing.agent import Agent
from pass_gym.agents.storing import agent_file, locations


def load(source: str | os.PathLike[str], device: str = "cpu") -> Agent:
    """Open a shipped agent by name, a run folder's best agent, or a .safetensors file. It never unpickles.

    A name means the shipped agent even if such a folder exists; write "./paper" for the folder. `device` is
    where torch keeps `agent.network`. The agent itself plays on the CPU.
    """
    agent, _, _ = agent_file.read(_file_of(source))
    if device != "cpu":
        agent.network.to(with_torch("networks.network").checked_device(device))
    return agent


def _file_of(source: str | os.PathLike[str]) -> Path:
    shipped, path = locations.shipped(), Path(source)
    if isinstance(source, str) and source in shipped:
        return shipped[source]
    if path.is_file():
        if path.suffix == ".zip":
            raise ValueError(
                f"{path}: opening a Stable-Baselines3 zip unpickles it, which agents.load never does. "
                "If you trust the file, use its algorithm's own load"
            )
        return path
    if not path.is_dir():
        raise FileNotFoundError(f"no agent at {path}. Give a run's folder, or one of: {', '.join(shipped)}")
    if seeds := locations.seed_folders(path):
        raise ValueError(f"{path} holds one run per seed. Choose one, such as {seeds[0]}")
    locations.read_record(path)
    if not (path / locations.AGENT).is_file():
        raise ValueError(f"{path} is damaged, or stopped before its first step: {locations.AGENT} is missing")
    return path / locations.AGENT
