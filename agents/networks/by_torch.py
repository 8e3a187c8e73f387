"""Playing a network that has no compiled form."""

from pass_gym.agents._torch import with_torch
from pass_gym.agents.playing.base import Architecture, Logits, PlayingNetwork, Weights
from pass_gym.system.arrays import Observations
from pass_gym.system.config import Config


class ByTorch(PlayingNetwork):
    """It holds the torch network itself, and so cannot be loaded without torch."""

    def __init__(self, architecture: Architecture, weights: Weights) -> None:
        super().__init__(architecture, weights)
        try:
            self._network = with_torch("networks.network").Network.of(self).eval()
        except RuntimeError as error:
            raise ValueError(f"the weights do not fit their network: {error}") from None

    @classmethod
    def activations(cls, architecture: Architecture, config: Config) -> int:
        return config.total_antennas * (100 + 4 * architecture.width * (architecture.depth + 2))

    def logits(self, obs: Observations) -> Logits:
        logits: Logits = self._network.logits(obs)
        return logits
