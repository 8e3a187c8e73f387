"""A network playing a batch of episodes."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pass_gym.system.arrays import Floats, Ints, Mask, Observations
from pass_gym.system.compiled import lean
from pass_gym.system.hashing import antenna_key
from pass_gym.system.problem import Problem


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
    network: Any,
    batch: Any,
    rows: Ints,
    repeats: int = 1,
    noise: Floats | float = 0.0,
    rng: np.random.Generator | None = None,
) -> Move:
    """Step `rows`. Each drop fills `repeats` rows, and those in the same state share one network pass."""
    first = state_of = np.arange(len(rows))
    if repeats > 1:
        keys = np.concatenate([(rows // repeats)[:, None].view(np.uint8), batch.state_keys(rows)], 1)
        _, first, state_of = np.unique(keys.view(f"V{keys.shape[1]}")[:, 0], return_index=True, return_inverse=True)
    obs, actions = batch.obs[rows[first]], np.zeros(len(batch.obs), np.int64)
    actions[rows] = choose(network.logits(obs)[state_of], noise, rng)
    batch.step(rows, actions)
    return Move(rows, obs, state_of, actions[rows])


def search(network: Any, problems: Sequence[Problem], noise: Floats, rng: np.random.Generator | None) -> list[Found]:
    """Each problem's best end over one rollout per temperature in `noise`."""
    batch: Any = network.task.episodes(problems, len(noise))
    rows, samples, temperatures = batch.everyone, len(noise), np.tile(noise, len(problems))
    passes, toggles = np.zeros((2, len(rows)), np.int64)
    ends, end_scores = batch.active.copy(), np.empty(len(rows))
    # Each rollout's states so far, in order, with their scores and activations.
    histories: list[dict[bytes, tuple[float, Mask]]] = [{} for _ in rows]
    for step in range(batch.max_steps + 1):
        ends[rows], end_scores[rows] = batch.active[rows], batch.status["score"][rows]
        going = []
        for row, key in zip(rows.tolist(), map(bytes, batch.state_keys(rows)), strict=True):
            if key in (history := histories[row]):
                cycle = list(history.values())[list(history).index(key) :]
                end_scores[row], ends[row] = max(cycle, key=lambda state: state[0])
            else:
                history[key] = end_scores[row], ends[row].copy()
                going.append(row)
        if step == batch.max_steps or not going:
            break
        rows = np.array(going)
        passes[rows] += 1
        rows = rows[~batch.holds(move(network, batch, rows, samples, temperatures[rows], rng).actions)]
        toggles[rows] += 1
    best = batch.everyone[::samples] + end_scores.reshape(-1, samples).argmax(axis=1)
    own = np.column_stack([toggles, passes * ends.shape[1] if network.examines_every_toggle else toggles])
    # A batch whose observations take a search of their own counts that itself.
    spent = getattr(batch, "spent", own).reshape(-1, samples, 2).sum(axis=1)
    return list(map(Found, ends[best], *spent.T.tolist()))


@lean
def leave_cycle(toggled: Ints, scores: Floats, active: Mask) -> bool:
    """For compiled rollouts: whether the last toggle returned to a state. If so, `active` becomes the cycle's best.

    Args:
        toggled: The antennas toggled so far, in order.
        scores: The score before each of those toggles.
        active: The activation after the last.
    """
    changed_key, best = 0, len(toggled) - 1
    for step in range(len(toggled) - 1, -1, -1):
        changed_key ^= antenna_key(toggled[step])
        best = step if scores[step] >= scores[best] else best
        if changed_key == 0:
            for antenna in toggled[best:]:
                active[antenna] ^= True
            return True
    return False
