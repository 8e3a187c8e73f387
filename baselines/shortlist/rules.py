"""The reference policies of PassShortlist-v0: simple rules on its observation, which a learner has to beat."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pass_gym.baselines.policy import policy_for
from pass_gym.baselines.reference import ReferencePolicy
from pass_gym.envs.shortlist.env import PassShortlistEnv
from pass_gym.envs.shortlist.layout import HOLD, VALUE, ShortlistLayout
from pass_gym.envs.shortlist.observation import SCORE_SCALE
from pass_gym.system.activation import TIE

Seen = dict[str, Any]

# A smaller entry is a tie: in `versus_now`, just where the solvers see one, and in the `plan_is_` columns.
_SCORE_TIE, _PLAN_TIE = TIE / SCORE_SCALE, 1e-4
# The best of 24 such rules on 300 tuning drops at the default budget, and within 0.3% of the best at -15 dBm.
_AHEAD_WEIGHT = 2.0


def _greedy(seen: Seen) -> int:
    """The first toggle, while it helps. It ends where the solver of this name does."""
    return 1 if seen["versus_now"][0] > _SCORE_TIE else HOLD


def _in_phase(seen: Seen) -> int:
    """Of the toggles that help, the one with the best score and strong user's look-ahead together."""
    merit = np.where(seen["versus_now"] > _SCORE_TIE, seen["versus_first"] + _AHEAD_WEIGHT * seen["strong_3"], -np.inf)
    return 1 + int(merit.argmax()) if np.isfinite(merit).any() else HOLD


def _best_plan(seen: Seen) -> int:
    """The first toggle of the plan that ends best, while that end is better than holding."""
    best = int(np.argmax(seen["plan_is_best"] > 1 - _PLAN_TIE))
    return 1 + best if seen["plan_is_better"][best] > _PLAN_TIE else HOLD


RULES: dict[str, Callable[[Seen], int]] = {"greedy": _greedy, "in-phase": _in_phase, "best-plan": _best_plan}


class ShortlistRule(ReferencePolicy):
    """One of RULES. It computes no score itself: the environment's own count as its evaluations.

    Handed back its `state`, it notices a cycle, and holds at the best state of it as an agent's rollout does.
    """

    layout: ShortlistLayout

    def __init__(self, env: PassShortlistEnv, name: str) -> None:
        super().__init__(env)
        self.name, self.observation_space, self.action_space = name, env.observation_space, env.action_space

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
        action_masks: Any = None,
    ) -> tuple[NDArray[Any], Any]:
        batch = self.layout.checked(observation)
        actions = np.array([self.act(row, self.layout.split(obs)) for row, obs in enumerate(batch)])
        # `state` holds each episode's observations so far, with their values.
        histories = [dict(history) for history in state] if state is not None else [{} for _ in batch]
        for row, fresh in enumerate(np.broadcast_to(False if episode_start is None else episode_start, len(batch))):
            history = histories[row] = {} if fresh else histories[row]
            key, value = batch[row].tobytes(), batch[row, VALUE]
            if key in history and value >= max(list(history.values())[list(history).index(key) :]):
                actions[row] = HOLD
            history[key] = value
        return (actions if np.ndim(observation) == 2 else actions[0, ...]), histories

    def act(self, row: int, seen: Seen) -> int:
        # If no toggle gives any user a channel, none helps, and yet one must be on.
        return RULES[self.name](seen) if seen["any_on"][0] or seen["versus_now"][0] else 1


@policy_for.register
def _rule_for(env: PassShortlistEnv, name: str, seed: int, options: dict[str, Any]) -> ReferencePolicy:
    if name not in RULES:
        raise ValueError(
            f"{name!r} is no policy of PassShortlist-v0, which shows neither the channel nor every toggle. "
            f"Choose from: {', '.join(RULES)}. For a solver, use baselines.solve on env.unwrapped.problem"
        )
    if options:
        raise ValueError(f"{name} takes no options, got {', '.join(options)}")
    if name == "best-plan" and "plan_is_best" not in env.layout.fields:
        raise ValueError("best-plan reads the plans, so make the environment with deep=True")
    return ShortlistRule(env, name)
