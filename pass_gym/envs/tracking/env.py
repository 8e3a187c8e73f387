"""PassTracking-v0."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pass_gym.envs.core.base import PassEnv
from pass_gym.envs.core.sources import DropsLike, make_source, take_settings
from pass_gym.envs.core.vector import register
from pass_gym.envs.tracking.batch import TrackingBatch
from pass_gym.envs.tracking.scene import Movement, checked_paths
from pass_gym.envs.tracking.settings import Tracking
from pass_gym.system.arrays import Floats, Ints
from pass_gym.system.config import Config
from pass_gym.system.drops import Drops


class PassTrackingEnv(PassEnv):
    """Keep a good activation while the users walk and each toggle costs energy. This goes beyond the paper.

    ## Actions
    Those of `PassActivationEnv`: one toggle a slot, or hold.

    ## Observation
    That of `PassActivationEnv`, computed from the channel *estimate* for the slot about to be played, with
    these fields before `n_users`. None depends on a later slot.

    | field | shape | bounds | meaning |
    |---|---|---|---|
    | `phase_step` | (K, L) | -1, 1 | each link's turn per slot over pi, averaged over about 8 estimates |
    | `switch_power` | (1,) | -3, 3 | level of a toggle's power over the amplifier's draw at full budget |
    | `delay` | (1,) | 0, 1 | the estimate's age in slots / 128 |
    | `progress` | (1,) | 0, 1 | slots played / `max_steps` |

    ## Reward
    The slot's energy efficiency in Gbit/J, after the action and on the true channel. A toggle adds
    `switch_energy_j / slot_s` to the slot's circuit power, and the power allocation accounts for it.
    A policy's score is its mean over the slots. With another `objective`, that takes the place of EE.

    ## Estimates
    Noise and delay affect only the observation, and so only the choice of antennas. Power and decoding
    order use the true channel of the active antennas. A blocked link's estimate is exactly 0.

    ## Start
    Users start as in `PassActivationEnv`, and the antennas from greedy's answer for the first estimate.
    `reset(options=...)` takes `users`, `active` and `scene_seed`, which fixes movement, blockage and noise.
    Actions affect none of those, so every policy meets the same scene.

    ## End
    Truncated after `max_steps` slots.

    ## Info
    The keys of `PassActivationEnv`, for the slot just played.

    ## Arguments
    `config`, Config fields, `drops` (starting positions), `split` and `render_mode` as in
    `PassActivationEnv`. These defaults are all assumed:
    - `speed_m_per_s=1`, `turn_rad_per_sqrt_s=1`: users walk in drifting directions, and reflect off walls.
    - `slot_s=1e-3`, `switch_energy_j=1e-5`, `max_steps=200`.
    - `blockage=False`, `blockage_time_s=0.1`: a link of length r is clear with probability exp(-0.1 r / m),
      and otherwise carries nothing. Its state is drawn anew after a random time with this mean.
    - `estimate_noise_db=None`: complex Gaussian error with this power relative to the link's own.
    - `estimate_delay_slots=0`: the estimate's age. Until one is that old, the first slot's is shown.
    - `movement=None`: recorded positions of shape (slots, K, 2) or (episodes, slots, K, 2); or a
      function `(start_m, times_s, rng)` that returns (len(times_s), K, 2) positions. `split` divides recorded
      episodes as it does drops, and `scene_seed` modulo their number picks one of that part. Fewer than three
      different episodes are all for training.
    """

    metadata: dict[str, Any] = {**PassEnv.metadata, "render_fps": 20}  # noqa: RUF012

    def __init__(
        self,
        config: Config | Mapping[str, Any] | None = None,
        *,
        movement: Movement | ArrayLike | None = None,
        drops: DropsLike | None = None,
        split: str = "train",
        render_mode: str | None = None,
        **fields: Any,
    ) -> None:
        self.settings: Tracking = take_settings(Tracking, fields)
        source = make_source(config, fields, drops, split)
        if movement is None or callable(movement):
            moves: Any = movement
        elif drops is None:
            moves = checked_paths("movement", source.config, self.settings, movement)
            moves = moves[_episodes_of(split, np.asarray(movement, np.float64))]
        else:
            raise ValueError("recorded trajectories already say where users start, so leave out drops")
        make_batch = functools.partial(TrackingBatch, source=source, settings=self.settings, movement=moves)
        super().__init__(make_batch, render_mode)


def _episodes_of(split: str, paths_m: Floats) -> Ints:
    """The indices of the recorded episodes in one part. Each user's whole path stands in for a drop's row."""
    paths_m = paths_m.reshape(-1, *paths_m.shape[-3:])
    n_episodes, n_slots, n_users, _ = paths_m.shape
    rows = paths_m.swapaxes(1, 2).reshape(-1, 2 * n_slots)
    episodes = Drops(rows, np.arange(n_episodes + 1) * n_users, np.arange(n_episodes), "movement")
    too_few = split.startswith("train") and len(np.unique(episodes.keys())) < 3
    return episodes.labels if too_few else episodes.split(split).labels


make_vec = register("PassTracking-v0", PassTrackingEnv)
