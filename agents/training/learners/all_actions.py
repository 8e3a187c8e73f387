"""PPO for a hidden channel, with an advantage for every action and not only for the one that was taken.

A trial's return is mostly luck. The simulator knows what each toggle would give, so a critic that is told this can
value all of them. Averaged over drops, its advantages are those that the policy, which is told nothing, can expect.
"""

from typing import Any, NamedTuple, cast

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import mse_loss

from pass_gym.agents.networks.network import Network
from pass_gym.agents.networks.prober.torch_network import Prober, magnified
from pass_gym.agents.playing.base import RULED_OUT
from pass_gym.agents.training.checkpoints import Progress
from pass_gym.agents.training.curriculum import Curriculum
from pass_gym.agents.training.learners.base import Footprint, Learner
from pass_gym.agents.training.soap import Soap
from pass_gym.envs.core.episodes import Episodes, activation_in
from pass_gym.envs.probing.log import amplitude_of
from pass_gym.system.activation import score_now, score_toggle
from pass_gym.system.arrays import Ints, Observations, Records
from pass_gym.system.channel import unit_amplitude
from pass_gym.system.compiled import lean
from pass_gym.system.config import Config
from pass_gym.system.objectives import EXACT

_ROUND_STEPS, _BATCH_SIZE, _MOST_EPISODES = 16_384, 256, 1024
_LAMBDA, _CLIP, _GUESS_WEIGHT = 0.75, 0.3, 2.0
# The entropy bonus falls to this share over the run. Within an episode it falls with the slots left.
_LAST_ENTROPY = 0.02
# Where the policy is surer than this to hold, only a share of the steps is learned from.
_SETTLED, _SETTLED_SHARE = 0.98, 0.2
# The critic's first guess for the later slots of an episode that has found nothing feasible, in typical values.
_UNKNOWN_VALUE = 0.8


class _Steps(NamedTuple):
    """Each field has one row per step. Returns are sums of rewards, in typical values."""

    obs: Tensor
    action: Tensor
    log_p: Tensor
    advantages: Tensor
    outcomes: Tensor
    links: Tensor
    """The true sizes of the links of the users that the network looked at."""
    share_left: Tensor
    target: Tensor
    """For the critic's output at the action that was taken."""


class AllActionsPpo(Learner):
    """A round is one episode in each row of a batch, and one pass over its steps."""

    options = ("entropy",)

    @staticmethod
    def new_optimizer(network: Network) -> Soap:
        return Soap(network.parameters())

    @staticmethod
    def _n_episodes(curriculum: Curriculum) -> int:
        return int(np.clip(_ROUND_STEPS // curriculum.task.settings.max_steps, 16, _MOST_EPISODES))

    @classmethod
    def footprint(cls, curriculum: Curriculum, config: Config) -> Footprint:
        episodes = cls._n_episodes(curriculum)
        return Footprint(episodes, 4 * episodes * curriculum.task.settings.max_steps, max(_BATCH_SIZE, episodes))

    @property
    def _prober(self) -> Prober:
        return cast(Prober, self.network.trunk)

    def advance(self, progress: Progress, rng: np.random.Generator) -> int:
        steps = self._play(rng)
        entropy = (self.training.entropy or 0) * _LAST_ENTROPY ** (progress.steps / (self.training.steps or 1))
        unsettled = steps.log_p[:, -1].exp().cpu().numpy() < _SETTLED
        rows = rng.permutation(np.flatnonzero(unsettled | (rng.random(len(unsettled)) < _SETTLED_SHARE)))
        for part in map(self.network.tensor, np.array_split(rows, max(1, len(rows) // _BATCH_SIZE))):
            self._loss(_Steps(*(field[part] for field in steps)), entropy).backward()
            self.update()
        return len(unsettled)

    @torch.no_grad()
    def _play(self, rng: np.random.Generator) -> _Steps:
        prober, tensor, count = self._prober, self.network.tensor, self._n_episodes(self.curriculum)
        batch = self.curriculum.env(rng=rng).make_batch(count)
        batch.reset(batch.everyone, [rng] * count)
        units = self.typical_value(batch.config), unit_amplitude(batch.config)
        truth = np.zeros((count, batch.config.total_antennas + 1, 2 + batch.config.n_users), np.float32)
        links, rows = tensor(np.abs(batch.channel) / units[1]).float(), tensor(batch.everyone)
        changed, best, played, returns = batch.everyone, torch.zeros_like(links[:, 0, :1]), [], []
        for left in reversed(range(batch.max_steps)):
            batch.run(_try_every_action, changed, truth, *units)
            obs, told = tensor(batch.obs), tensor(truth)
            features, values, best = prober.features(obs), told[..., 0], best.maximum(told[:, -1:, 0])
            log_p = prober.logits(features).masked_fill(~tensor(batch.action_masks()), RULED_OUT).log_softmax(1)
            action = (log_p + tensor(rng.gumbel(size=log_p.shape))).argmax(1)
            # The critic learns the difference from going to the best activation so far, and holding there.
            prior = values + left * torch.where(best > 0, values.maximum(best), values.clamp(min=_UNKNOWN_VALUE))
            outcomes, scale = _outcomes(told, best, features.ranked), (left + 8) / 10
            q = prior + scale * prober.critic(prober.critic.actions(features), features.context, outcomes)
            v, share_left = (log_p.exp() * q).sum(1), torch.full_like(best[:, 0], (left + 1) / batch.max_steps)
            own_links = links[rows[:, None], features.ranked]
            played.append([obs, action, log_p, q - v[:, None], outcomes, own_links, share_left])
            returns.append((values[rows, action], q[rows, action], v, prior[rows, action], scale))
            batch.step(batch.everyone, actions := action.cpu().numpy())
            changed = np.flatnonzero(actions < batch.config.total_antennas)
        # Expected SARSA(lambda), without discount. Nothing follows the last slot.
        later: Any = 0.0
        for step, (reward, q, v, prior, scale) in zip(played[::-1], returns[::-1], strict=True):
            step.append((reward + later - prior) / scale)
            later = v + _LAMBDA * (reward + later - q)
        return _Steps(*map(torch.cat, zip(*played, strict=True)))

    def _loss(self, steps: _Steps, entropy_weight: float) -> Tensor:
        prober, features = self._prober, self._prober.features(steps.obs)
        log_p = prober.logits(features).masked_fill(steps.log_p < RULED_OUT / 2, RULED_OUT).log_softmax(1)
        clipped = steps.log_p.exp() * (log_p - steps.log_p).clamp(max=1).exp().clamp(1 - _CLIP, 1 + _CLIP)
        gain = torch.min(log_p.exp() * steps.advantages, clipped * steps.advantages).sum(1)
        entropy = -(log_p.exp() * log_p).sum(1) * (steps.share_left.square() + 0.02)
        taken = torch.arange(len(gain), device=gain.device)[:, None], steps.action[:, None]
        q = prober.critic(prober.critic.actions(features)[taken], features.context, steps.outcomes[taken])
        # Guessing every toggle's outcome and every link's size teaches the network far sooner than returns do.
        toggles = torch.stack([steps.outcomes[:, :-1, 0], 3 * steps.outcomes[:, :-1, 1].relu()], 2)
        guesses = _GUESS_WEIGHT * mse_loss(prober.critic.guess(features.antennas), toggles)
        guesses = guesses + mse_loss(features.profiles, 3 * steps.links - 1)
        return mse_loss(q[:, 0], steps.target) + guesses - (gain + entropy_weight * entropy).mean()


def _outcomes(truth: Tensor, best: Tensor, ranked: Tensor) -> Tensor:
    """What the critic is told, (batch, L + 1, N_OUTCOMES). The last action holds, and so shows the present."""
    values, shortfalls = truth[..., 0], torch.log(truth[..., 1] + 1e-9)
    amplitudes = truth[..., 2:].gather(2, ranked[:, None].expand(-1, truth.shape[1], -1))
    scores = [magnified(values - values[:, -1:]), magnified(values - best)]
    scores += [shortfalls.tanh(), (shortfalls - shortfalls[:, -1:]).tanh()]
    return torch.cat([torch.stack(scores, 2), 2 * (amplitudes - amplitudes[:, -1:])], 2)


@lean
def _try_every_action(
    episodes: Episodes, rows: Ints, allocations: Records, truth: Observations, unit_value: float, unit_amplitude: float
) -> None:
    """`truth[row, action]` becomes the value, the share of the budget that is needed, and the K amplitudes."""
    for row in rows:
        state = activation_in(episodes, row, allocations[0])
        for action in range(len(state.active) + 1):
            holds, out = action == len(state.active), truth[row, action]
            out[0] = max(score_now(state) if holds else score_toggle(state, action, EXACT), 0.0) / unit_value
            out[1] = min(state.allocation.needed_share, 1e4)
            for user in range(len(out) - 2):
                out[2 + user] = amplitude_of(state.sums if holds else state.trial_sums, user, unit_amplitude)
