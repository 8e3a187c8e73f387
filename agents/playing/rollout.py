"""A network playing a batch of episodes."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pass_gym.agents.networks.network import Network
from pass_gym.envs.batch import SKIP, Batch, Ints
from pass_gym.envs.observation import Observations
from pass_gym.tasks import Task


class Move(NamedTuple):
    """One step of the episodes that were still running."""

    rows: Ints
    obs: Observations
    """The different states among them."""
    state_of: Ints
    """Each row's index into `obs`."""
    actions: Ints


def choose(logits: NDArray[np.float32], noise: NDArray[np.float64] | float, rng: np.random.Generator | None) -> Ints:
    """Sample each row at its temperature `noise`, where 0 takes the most likely action."""
    if rng is not None:
        logits = logits + np.reshape(noise, (-1, 1)) * rng.gumbel(size=logits.shape)
    return np.asarray(logits.argmax(axis=1), np.int64)


def move(
    network: Network,
    task: Task,
    batch: Batch,
    rows: Ints,
    repeats: int = 1,
    noise: NDArray[np.float64] | float = 0.0,
    rng: np.random.Generator | None = None,
) -> Move:
    """Step `rows`. Each drop fills `repeats` rows, and those in the same state share one network pass."""
    first = state_of = np.arange(len(rows))
    if repeats > 1:
        keys = np.concatenate([(rows // repeats)[:, None].view(np.uint8), task.state_keys(batch, rows)], 1)
        _, first, state_of = np.unique(keys.view(f"V{keys.shape[1]}")[:, 0], return_index=True, return_inverse=True)
    obs, actions = batch.obs[rows[first]], np.full(len(batch.obs), SKIP)
    actions[rows] = choose(network.logits(obs)[state_of], noise, rng)
    batch.step(actions)
    return Move(rows, obs, state_of, actions[rows])


def play(
    network: Network,
    task: Task,
    batch: Batch,
    repeats: int = 1,
    noise: NDArray[np.float64] | None = None,
    rng: np.random.Generator | None = None,
) -> list[Move]:
    """Play each episode until it holds or runs out of steps. `noise` is each row's temperature."""
    rows, moves = batch.everyone, list[Move]()
    while len(rows) and len(moves) < batch.max_steps:
        moves.append(move(network, task, batch, rows, repeats, 0.0 if noise is None else noise[rows], rng))
        rows = rows[~task.holds(batch, moves[-1].actions)]
    return moves
