"""A network playing a batch of episodes."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pass_gym.envs.activation.layout import Observations
from pass_gym.envs.core.batch import SCORE, SKIP, Batch
from pass_gym.system.arrays import Floats, Ints, Mask
from pass_gym.system.compiled.jit import kernel
from pass_gym.system.problem import Problem
from pass_gym.tasks import Task

if TYPE_CHECKING:
    from pass_gym.agents.playing.base import CompiledNetwork


class Found(NamedTuple):
    """A problem's best activation, and what all its rollouts cost."""

    active: Mask
    evaluations: int
    """Power allocations worked out."""
    candidates: int
    """Activations looked at, by an allocation or by a feature."""


class Move(NamedTuple):
    """One step of the episodes that were still running."""

    rows: Ints
    obs: Observations
    """The different states among them."""
    state_of: Ints
    """Each row's index into `obs`."""
    actions: Ints


def choose(logits: NDArray[np.float32], noise: Floats | float, rng: np.random.Generator | None) -> Ints:
    """Sample each row at its temperature `noise`, where 0 takes the most likely action."""
    if rng is not None:
        logits = logits + np.reshape(noise, (-1, 1)) * rng.gumbel(size=logits.shape)
    return np.asarray(logits.argmax(axis=1), np.int64)


def move(
    network: "CompiledNetwork",
    task: Task,
    batch: Batch,
    rows: Ints,
    repeats: int = 1,
    noise: Floats | float = 0.0,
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


def search(
    network: "CompiledNetwork",
    task: Task,
    problems: Sequence[Problem],
    noise: Floats,
    rng: np.random.Generator | None,
) -> list[Found]:
    """Each problem's best end over one rollout per temperature in `noise`."""
    batch, samples = task.episodes(problems, len(noise)), len(noise)
    rows, temperatures = batch.everyone, np.tile(noise, len(problems))
    looks, toggles = np.zeros((2, len(rows)), np.int64)
    ends, end_scores = batch.active.copy(), batch.status[SCORE].copy()
    # Each rollout's states so far, in order, with their scores and activations.
    trails: list[dict[bytes, tuple[float, Mask]]] = [{} for _ in rows]
    for step in range(batch.max_steps + 1):
        ends[rows], end_scores[rows] = batch.active[rows], batch.status[SCORE, rows]
        going = []
        for row, key in zip(rows.tolist(), map(bytes, task.state_keys(batch, rows)), strict=True):
            if key in (trail := trails[row]):
                cycle = list(trail.values())[list(trail).index(key) :]
                end_scores[row], ends[row] = max(cycle, key=lambda state: state[0])
            else:
                trail[key] = end_scores[row], ends[row].copy()
                going.append(row)
        if step == batch.max_steps or not going:
            break
        rows = np.array(going)
        looks[rows] += 1
        rows = rows[~task.holds(batch, move(network, task, batch, rows, samples, temperatures[rows], rng).actions)]
        toggles[rows] += 1
    best = batch.everyone[::samples] + end_scores.reshape(-1, samples).argmax(axis=1)
    own = np.column_stack([toggles, looks * ends.shape[1] if network.examines_every_toggle else toggles])
    # A batch whose observations take a search of their own counts that itself.
    spent = getattr(batch, "spent", own).reshape(-1, samples, 2).sum(axis=1)
    return list(map(Found, ends[best], *spent.T.tolist()))


@kernel
def leave_cycle(toggled: Ints, scores: Floats, active: Mask) -> bool:
    """For compiled rollouts: whether the last toggle returned to a state. If so, `active` becomes the cycle's best.

    Args:
        toggled: The antennas toggled so far, in order.
        scores: The score before each of those toggles.
        active: The activation after the last.
    """
    differs, n_differing, best = np.zeros(len(active), np.bool_), 0, len(toggled) - 1
    for step in range(len(toggled) - 1, -1, -1):
        differs[toggled[step]] ^= True
        n_differing += 1 if differs[toggled[step]] else -1
        best = step if scores[step] >= scores[best] else best
        if n_differing == 0:
            for antenna in toggled[best:]:
                active[antenna] ^= True
            return True
    return False
