"""PassShortlist-v0."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pass_gym import _checks
from pass_gym.envs.activation.estimated import batch_maker, source_and_knowledge
from pass_gym.envs.core.base import PassEnv
from pass_gym.envs.core.sources import DropsLike
from pass_gym.envs.core.vector import register
from pass_gym.envs.shortlist.batch import DeepShortlistBatch, ShortlistBatch
from pass_gym.system.arrays import Ints
from pass_gym.system.config import Config


class PassShortlistEnv(PassEnv):
    """The problem of `PassActivationEnv` with its symmetries taken out, so that a plain MLP can learn it.

    Before each step the environment scores all L toggles and lists the best 10. That costs L evaluations a step,
    and taking the first while it helps is the `greedy` solver. What is left to learn is when to depart from it.

    ## Actions
    `Discrete(11)`. Action 0 holds and ends the episode. Action i takes the i-th best toggle, of antenna
    `env.unwrapped.shortlist[i - 1]`. Infeasible activations rank below feasible ones, by the power that they need.
    With fewer than 10 antennas, the actions past the list change nothing. `action_masks()` rules those out, and the
    actions that leave every antenna off.

    ## Observation
    One float32 `Box` of 140 entries, whatever K and L are. `env.unwrapped.layout.split(obs)` names them.

    A *level* is log10(x) / 2, clipped to -5 and 5. Rewards are clipped likewise, and the rest lies between
    -1 and 1. *a against b* is
    d / (|d| + s), for d = (a - b) / max(|a|, |b|), and s = 0.02 for scores and 0.25 for gains. Between a feasible
    and an infeasible score, d is 1. Gains are per active antenna. After a toggle, the *strong* user has the most gain
    from that antenna's waveguide, and the *weak* user has the least gain for its SINR target. A *look-ahead* is the
    gain that such a user would reach if the 1, 3 or 5 antennas best in phase with its new sum came on as well.

    | field | shape | meaning |
    |---|---|---|
    | `n_on` | (1,) | level of (1 + antennas on per waveguide)^2 |
    | `n_users`, `n_antennas`, `n_waveguides` | (1,) each | levels of (K / 4)^2, (L / 40)^2 and M^2 |
    | `min_rates` | (1,) | level of ((1 + sum of the minimum rates / bandwidth) / 5)^4 |
    | `static_power` | (1,) | level of the static power over the amplifier's draw at full budget |
    | `activation_power` | (1,) | level of 50 antennas' power over the static power |
    | `strong_snr` | (1,) | level of the strong user's SNR / 1000, if the amplifier drew what the circuits do |
    | `weak_margin` | (1,) | level of the weak user's SNR at full budget over 1000 times its target |
    | `any_on`, `feasible` | (1,) each | 1 if an antenna is on, and if the budget meets every minimum rate |
    | `first_helps` | (1,) | 1 if the first candidate raises the score, else -1 |
    | `first_strong_1` to `first_weak_5` | (1,) each | d between the first candidate's look-aheads and its own gains |
    | `value`, `first_reward` | (1,) each | the present value in the reward's unit, and the reward of action 1 |
    | `allowed`, `is_on` | (10,) each | 1 if the action is allowed, and if its antenna is on |
    | `versus_first`, `versus_now` | (10,) each | the toggle's score against the first one's, and the present one |
    | `strong`, `weak` | (10,) each | that user's gain after the toggle, against the first candidate's |
    | `strong_1`, `_3`, `_5`, `weak_1`, `_3`, `_5` | (10,) each | the look-aheads, against the first candidate's |

    `strong_snr` and `weak_margin` are those after the first candidate. A candidate that is not allowed shows zeros.
    With several waveguides, a strong user's gains are taken over its waveguide's present largest gain.

    `deep=True` adds 90 entries. Each candidate gets a *plan*: its toggle, and then a short greedy search. Each
    step of that scores only five toggles per waveguide, which the users' gains pick.
    The plans take more evaluations, and leave far less to learn.

    | field | shape | meaning |
    |---|---|---|
    | `plan_versus_best`, `plan_versus_now` | (10,) each | its end against the best plan's, and the present score; \
s = 0.003 |
    | `plan_is_best`, `plan_is_better` | (10,) each | 1 plus the first of these, and the second, with s = 0.00001 |
    | `plan_gain` | (10,) | its end against the toggle's own score |
    | `plan_length`, `plan_listed` | (10,) each | (n - 3) / (n + 1) for its n toggles, and the share of them listed |
    | `in_best_plan`, `in_good_plans` | (10,) each | 1 if the best plan makes this toggle; and the share of plans \
that do, weighted by their ends |

    ## Reward
    The change in the objective, as with `reward="gain"` in `PassActivationEnv`. An episode's return is therefore the
    value that it ends on, less the one that it began with: by default the EE in Gbit/J.

    ## End
    Terminated by holding, and truncated after `max_steps`.

    ## Start, info and arguments
    Those of `PassActivationEnv`, with `deep` in place of `reward`.

    >>> env = PassShortlistEnv()
    >>> obs, info = env.reset(seed=0)
    >>> while env.layout.split(obs)["versus_now"][0] > 0:
    ...     obs, reward, terminated, truncated, info = env.step(1)
    >>> from pass_gym import baselines
    >>> info["active"].tolist() == baselines.solve("greedy", env.problem).active.tolist()
    True
    """

    _batch: Any

    def __init__(
        self,
        config: Config | Mapping[str, Any] | None = None,
        *,
        deep: bool = False,
        max_steps: int | None = None,
        drops: DropsLike | None = None,
        split: str = "train",
        render_mode: str | None = None,
        **fields: Any,
    ) -> None:
        if not isinstance(deep, bool):
            raise ValueError(f"deep must be True or False, got {deep!r}")
        if fields.pop("reward", "gain") != "gain":
            raise ValueError("PassShortlist-v0's reward is always 'gain'")
        source, knowledge = source_and_knowledge(config, fields, drops, split)
        steps = source.config.total_antennas if max_steps is None else _checks.whole("max_steps", max_steps, 1, 2**53)
        kind = DeepShortlistBatch if deep else ShortlistBatch
        super().__init__(batch_maker(kind, source, knowledge, max_steps=steps), render_mode)

    @property
    def shortlist(self) -> Ints:
        """The antennas that actions 1 to 10 toggle, shape (10,), and -1 where there are fewer."""
        self._require_reset()
        return np.array(self._batch.known.listed[self._row])

    @property
    def spent(self) -> tuple[int, int]:
        """The evaluations behind this episode's observations so far, and the activations that they examined."""
        evaluations, candidates = self._batch.known.spent[self._row].tolist()
        return evaluations, candidates


make_vec = register("PassShortlist-v0", PassShortlistEnv)
