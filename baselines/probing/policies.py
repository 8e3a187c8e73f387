"""The probing policies by name."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from pass_gym import _checks
from pass_gym.baselines.options import defaults_of, with_options
from pass_gym.baselines.policy import policy_for
from pass_gym.baselines.probing import filtering, locate, matching, scan
from pass_gym.baselines.probing.episode import Actions, Episode
from pass_gym.baselines.reference import ReferencePolicy
from pass_gym.envs.probing.env import PassProbingEnv
from pass_gym.system import prior
from pass_gym.system.drops import Drops


def _hold(episode: Episode) -> Actions:
    yield from episode.toggles_to(episode.spread(1, 0))


RULES: dict[str, Callable[..., Actions]] = {
    "filter": filtering.play,
    "locate": locate.play,
    "scan": scan.play,
    "matching": matching.play,
    "hold": _hold,
}

_SHARES = (0.0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.8, 1.0)
CANDIDATES: dict[str, Sequence[Any]] = {
    **dict.fromkeys(["span", "stop", "removals", "swaps", "retry"], _SHARES),
    **dict.fromkeys(["start", "scans", "pairs"], range(1, 8)),
    "margin": [-0.1, -0.02, -0.005, 0.0, 0.005, 0.02, 0.1],
    "prune": [1, 2, 3, 5, 10, 1000],
    "weak": [0.0, 0.2, 0.5, 1.0, 2.0, 5.0],
    "loyalty": [0.0, 0.1, 0.3, 1.0, 3.0, 10.0],
    "weight": [0.0, 0.3, 0.5, 0.75, 1.1, 1.6, 2.4, 4.0],
    "growth": [0.0, 0.02, 0.04, 0.08, 0.15, 0.3],
    "straying": [0.0, 0.02, 0.05, 0.12, 0.3, 1000.0],
    "hope": [0.0, 0.4, 0.6, 0.7, 0.8, 0.9, 1.0],
    "tolerance": [0.02, 0.04, 0.07, 0.12, 0.2, 0.4, 1.0],
    "value_tolerance": [0.002, 0.005, 0.01, 0.02, 0.05, 1000.0],
    "draws": [1, 16, 32, 64, 128, 256],
}
"""The values among which `tune` chooses. Their ends are also the options' limits."""


def default_options(name: str) -> dict[str, Any]:
    return defaults_of(RULES[_checks.choice("probing policy", name, RULES)])


class ProbingPolicy(ReferencePolicy):
    """Plays a rule in each row of a batch, and starts it afresh at each episode's first slot."""

    sample: Drops | None = None

    def __init__(self, env: PassProbingEnv, rule: Callable[[Episode], Actions], seed: int) -> None:
        super().__init__(env)
        self.rule, self.report_noise_db, self._rng = rule, env.settings.report_noise_db, np.random.default_rng(seed)
        self._playing: dict[int, tuple[Episode, Actions, float, int]] = {}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_playing": {}}  # A generator cannot be copied, so a copy starts its rule afresh.

    def act(self, row: int, seen: dict[str, Any]) -> int:
        slot = seen["slots_played"].item()
        if slot == 0 or row not in self._playing or slot < self._playing[row][2]:
            episode = Episode(self.config_of(row), self.report_noise_db, seen, self._rng, self.sample)
            self._playing[row] = episode, self.rule(episode), -1, 0
        episode, actions, last_slot, action = self._playing[row]
        if slot != last_slot:  # Asking twice about one slot must not advance the rule.
            episode.seen, episode.evaluations = seen, 0
            self._playing[row] = episode, actions, slot, (action := next(actions, self.config.total_antennas))
            self.evaluations += episode.evaluations
        return action


@policy_for.register
def _policy(env: PassProbingEnv, name: str, seed: int, options: dict[str, Any]) -> ReferencePolicy:
    rule = RULES[_checks.choice("probing policy", name, RULES)]
    policy = ProbingPolicy(env, with_options(name, rule, options, CANDIDATES), seed)
    policy.sample = sample_for(env, name)
    return policy


def sample_for(env: PassProbingEnv, name: str) -> Drops | None:
    return prior.sample_of(env.source.drops, env.config) if name in ("filter", "locate") else None
