"""The shared-weight networks as Stable-Baselines3 policies: `PPO(SharedPolicy, env)`.

Set the size with `policy_kwargs={"features_extractor_kwargs": {"width": 32, "depth": 2}}`.
"""

import copy
from typing import Any

import torch
from gymnasium import spaces
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3.common.policies import ActorCriticPolicy, BasePolicy
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from stable_baselines3.common.type_aliases import Schedule
from stable_baselines3.dqn.policies import DQNPolicy, QNetwork
from torch import Tensor, nn

from pass_gym import _checks
from pass_gym.agents.networks import sizes
from pass_gym.agents.networks.grid.torch_network import GridActions, GridTrunk
from pass_gym.agents.networks.network import Network, Value
from pass_gym.agents.playing.base import Architecture
from pass_gym.envs.activation.layout import Layout
from pass_gym.envs.probing.layout import ProbingLayout


class GridExtractor(BaseFeaturesExtractor):
    """`width` features per action, flattened to (batch, (L + 1) * width). It needs raw observations."""

    def __init__(self, observation_space: spaces.Box, width: int = 24, depth: int = 1) -> None:
        layout = Layout.of(getattr(observation_space, "high", None))
        self.width = _checks.whole("width", width, 1, 4096)
        super().__init__(observation_space, (layout.n_antennas + 1) * self.width)
        self.trunk: nn.Module = GridTrunk(self.width, _checks.whole("depth", depth, 1, 64), layout.tracking)
        sizes.expect(self, layout)

    def forward(self, observations: Tensor) -> Tensor:
        latent: Tensor = self.trunk(observations)
        return latent


class _SharedWeights(BasePolicy):
    """Puts a policy's heads directly on its `_extractor`."""

    _extractor: type = GridExtractor

    def __init__(self, observation_space: Any, action_space: Any, lr_schedule: Schedule, **kwargs: Any) -> None:
        if not isinstance(action_space, spaces.Discrete):
            raise ValueError("the shared-weight policy toggles antennas, so it needs a Discrete action space")
        if kwargs.get("net_arch"):
            raise ValueError(
                "the shared-weight policy has no net_arch; set width and depth in features_extractor_kwargs"
            )
        kwargs = {"features_extractor_class": self._extractor, **kwargs, "net_arch": []}
        super().__init__(observation_space, action_space, lr_schedule, **kwargs)


def _build_heads(policy: Any, lr_schedule: Schedule) -> None:
    policy._build_mlp_extractor()
    width = policy.features_extractor.width
    policy.action_net, policy.value_net = GridActions(width), Value(width)
    policy.optimizer = policy.optimizer_class(policy.parameters(), lr=lr_schedule(1), **policy.optimizer_kwargs)


class SharedPolicy(_SharedWeights, ActorCriticPolicy):
    """For PPO and A2C."""

    _build = _build_heads


class MaskableSharedPolicy(_SharedWeights, MaskableActorCriticPolicy):
    """For sb3-contrib's MaskablePPO."""

    _build = _build_heads


class SharedDQNPolicy(_SharedWeights, DQNPolicy):
    """For DQN."""

    def make_q_net(self) -> QNetwork:
        extractor: Any = self.make_features_extractor()
        network = QNetwork(self.observation_space, self.net_args["action_space"], extractor, 1, net_arch=[])  # type: ignore[arg-type]
        network.q_net = nn.Sequential(GridActions(extractor.width))
        return network.to(self.device)


class _Outputs(BaseFeaturesExtractor):
    """An agent's whole network as a feature extractor: its logits, and then its value."""

    def __init__(self, observation_space: spaces.Box, network: Network) -> None:
        super().__init__(observation_space, 1)
        self.network = network

    def forward(self, observations: Tensor) -> Tensor:
        latent = self.network.trunk(observations)
        return torch.cat([self.network.logits_from(latent, observations), self.network.value(latent)], 1)


class _Columns(nn.Module):
    def __init__(self, start: int | None, stop: int | None, unit: float = 1.0) -> None:
        super().__init__()
        self.start, self.stop, self.unit = start, stop, unit

    def forward(self, outputs: Tensor) -> Tensor:
        return outputs[:, self.start : self.stop] / self.unit


class _AroundNetwork:
    """Lets a policy take `policy_kwargs={"network": agent.network}`, which it then trains in place."""

    def __init__(self, *spaces_and_schedule: Any, network: Network | None = None, **kwargs: Any) -> None:
        own = {"features_extractor_class": _Outputs, "features_extractor_kwargs": {"network": network}, "net_arch": []}
        super().__init__(*spaces_and_schedule, **own | kwargs)


def _build_around(policy: Any, lr_schedule: Schedule) -> None:
    policy._build_mlp_extractor()
    temperature = policy.features_extractor.network.architecture.temperature
    policy.action_net, policy.value_net = _Columns(None, -1, temperature), _Columns(-1, None)
    policy.optimizer = policy.optimizer_class(policy.parameters(), lr=lr_schedule(1), **policy.optimizer_kwargs)


class AgentPolicy(_AroundNetwork, ActorCriticPolicy):
    """Any agent's network, for PPO and A2C."""

    _build = _build_around


class ProberExtractor(_Outputs):
    """A new network for PassProbing-v1."""

    def __init__(self, observation_space: spaces.Box, width: int = 32, depth: int = 1) -> None:
        layout = ProbingLayout.of(getattr(observation_space, "high", None))
        size = _checks.whole("width", width, 1, 4096), _checks.whole("depth", depth, 1, 64)
        system = layout.n_users, layout.n_antennas // layout.n_waveguides
        architecture = Architecture("shared", *size, "probing", *system, masked=True, n_waveguides=layout.n_waveguides)
        super().__init__(observation_space, Network(architecture))


class ProberPolicy(_SharedWeights, ActorCriticPolicy):
    """The network of the `prober` agents, for PPO and A2C on PassProbing-v1. It needs raw observations."""

    serves_any_size = True
    _extractor = ProberExtractor
    _build = _build_around


class MaskableAgentPolicy(_AroundNetwork, MaskableActorCriticPolicy):
    """Any agent's network, for MaskablePPO."""

    _build = _build_around


class AgentDQNPolicy(_AroundNetwork, DQNPolicy):
    """Any agent's network, for DQN. Its logits serve as Q-values."""

    def make_q_net(self) -> QNetwork:
        if hasattr(self, "q_net"):  # The second call makes the target network.
            return copy.deepcopy(self.q_net)
        q_net = QNetwork(self.observation_space, self.net_args["action_space"], self.make_features_extractor(), 1, [])  # type: ignore[arg-type]
        q_net.q_net = nn.Sequential(_Columns(None, -1))
        return q_net
