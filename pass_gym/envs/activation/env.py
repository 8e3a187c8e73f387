"""PassActivation-v0."""

from collections.abc import Mapping
from typing import Any

from pass_gym import _checks
from pass_gym.envs.activation.batch import ActivationBatch
from pass_gym.envs.activation.estimated import batch_maker, source_and_knowledge
from pass_gym.envs.core.base import PassEnv
from pass_gym.envs.core.sources import DropsLike
from pass_gym.envs.core.vector import register
from pass_gym.system.config import Config


class PassActivationEnv(PassEnv):
    """Choose which of L antennas serve K users who stand still, one toggle at a time.

    ## Actions
    `Discrete(L + 1)`. Action l < L toggles antenna l, and action L holds. `action_masks()` rules out
    the actions that leave every antenna off.

    ## Observation
    One float32 `Box` of 2KL + L + 3K + 6 entries, in this order. A *level* is a power ratio in units
    of 100 dB. Entries are clipped to their bounds. `env.unwrapped.layout.split(obs)` names them.

    | field | shape | bounds | meaning |
    |---|---|---|---|
    | `channel_re`, `channel_im` | (K, L) each | -1, 1 | the channel over that user's largest amplitude |
    | `active` | (L,) | 0, 1 | 1 if the antenna is on |
    | `peak_snr` | (K,) | -3, 3 | level of the SNR from the user's best antenna at full budget |
    | `min_rate` | (K,) | 0, 10 | log2(1 + minimum rate / bandwidth) |
    | `snr` | (K,) | -1, 3 | level of the SNR from the active antennas at full budget |
    | `shortfall` | (1,) | -1, 1 | level of the power needed over the budget; feasible up to 0 |
    | `feasible` | (1,) | 0, 1 | 1 if the budget meets every minimum rate |
    | `static_power`, `activation_power` | (1,) each | -3, 3 | levels over the amplifier's draw at full budget |
    | `n_users`, `n_antennas` | (1,) each | 0, itself | K / 128 and L / 4096 |

    With M waveguides, L stands for all their antennas together, and two more entries come before `n_users`:
    `chain_power`, a level like `static_power`, and `n_waveguides`, which is M / 64.

    ## Reward
    With `reward="ee"`, the energy efficiency (EE) after the action in Gbit/J, which is 0 if the activation
    is infeasible or empty. With `reward="gain"`, the change in that EE. A policy's score is the EE that
    it ends on. Another `objective` takes the EE's place: a rate in Gbit/s, or your own score as it is.

    ## Start
    A new drop with all antennas off. `reset(options=...)` takes `users`, (K, 2) positions in metres from
    the room's centre, with heights as an optional third column; `channel`, complex (K, L), which is taken as it is,
    also beside `users`; and `active`, an (L,) mask.

    ## End
    Truncated after `max_steps`. With `reward="gain"`, holding terminates the episode.

    ## Info
    `value` (the objective, in bit/J or bit/s), `energy_efficiency` (bit/J), `feasible`, `active`, `sum_rate_bps`
    and `total_power_w`, on reset and on every step.

    ## Arguments
    - `config`: a `Config` or a dict of its fields. Any field is also a keyword, which overrides it.
    - `reward`: "ee" or "gain".
    - `max_steps`: L by default.
    - `estimate_noise_db`, `position_error_m`: the fields of `Knowledge`. With either, the observation and `problem`
      show an estimate. The reward, the info and `true_problem` come from the true channel.
    - `drops`: a file's path, an array, a `Drops`, or a function of `rng` or `(rng, config)` that returns real (K, 2)
      positions or a complex (K, L) channel. By default users are uniform over the room.
    - `split`: the part of a file or `Drops` to draw from: "train", "validation", "test" or "all".
    - `render_mode`: "rgb_array", "human" or "ansi".

    >>> env = PassActivationEnv(n_users=2)
    >>> obs, info = env.reset(seed=0)
    >>> obs, reward, terminated, truncated, info = env.step(7)
    >>> obs.shape, reward == info["energy_efficiency"] / 1e9
    ((212,), True)
    """

    def __init__(
        self,
        config: Config | Mapping[str, Any] | None = None,
        *,
        reward: str = "ee",
        max_steps: int | None = None,
        drops: DropsLike | None = None,
        split: str = "train",
        render_mode: str | None = None,
        **fields: Any,
    ) -> None:
        gain_reward = _checks.choice("reward", reward, ("ee", "gain")) == "gain"
        source, knowledge = source_and_knowledge(config, fields, drops, split)
        steps = source.config.total_antennas if max_steps is None else _checks.whole("max_steps", max_steps, 1, 2**53)
        make_batch = batch_maker(ActivationBatch, source, knowledge, max_steps=steps, gain_reward=gain_reward)
        super().__init__(make_batch, render_mode)


make_vec = register("PassActivation-v0", PassActivationEnv)
