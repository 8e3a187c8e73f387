"""Any kind of network in torch: an observation in, one logit per action and a value out."""

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn

from pass_gym.agents.networks import registry, sizes
from pass_gym.agents.networks.threads import GLOBAL_STATE_LOCK
from pass_gym.agents.playing.base import RULED_OUT, Architecture, PlayingNetwork
from pass_gym.system.arrays import Observations

# A pass over more of the observations' entries falls out of the processor's cache. This is 128 default observations.
ENTRIES_PER_PASS = 48_384


class Value(nn.Module):
    """The state's value, from the last `width` outputs of a trunk."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.width = width
        self.layers = nn.Sequential(nn.Linear(width, 32), nn.ReLU(), nn.Linear(32, 1))

    def forward(self, latent: Tensor) -> Tensor:
        return torch.as_tensor(self.layers(latent[:, -self.width :]))


class Network(nn.Module):
    """A trunk with an action head and a value head."""

    def __init__(self, architecture: Architecture) -> None:
        super().__init__()
        self.architecture = architecture
        self.trunk, self.actions = registry.torch_modules(architecture)
        self.value = Value(architecture.width)
        sizes.expect(self, architecture.layout)

    @staticmethod
    def seeded(architecture: Architecture, seed: int) -> "Network":
        """A new network. Torch initialises from its global generator, which is put back afterwards."""
        with GLOBAL_STATE_LOCK, torch.random.fork_rng(devices=[]):
            torch.default_generator.manual_seed(seed)
            return Network(architecture)

    @staticmethod
    def of(compiled: PlayingNetwork) -> "Network":
        """The same network in torch, with a copy of its weights."""
        network = Network.seeded(compiled.architecture, 0)
        network.load_state_dict({name: torch.tensor(value) for name, value in compiled.weights.items()})
        return network

    def compiled(self) -> PlayingNetwork:
        """A copy of the network as it is now, in the form that plays."""
        weights = {name: value.float().cpu().numpy().copy() for name, value in self.state_dict().items()}
        return registry.compiled(self.architecture, weights)

    def equals(self, compiled: PlayingNetwork) -> bool:
        return self.architecture == compiled.architecture and all(
            np.array_equal(value.cpu().numpy(), compiled.weights[name]) for name, value in self.state_dict().items()
        )

    def tensor(self, array: NDArray[np.generic]) -> Tensor:
        return torch.tensor(array, device=self.value.layers[0].weight.device)  # type: ignore[arg-type]

    def forward(self, obs: Tensor) -> Tensor:
        """The logits, (batch, actions)."""
        return self.logits_from(self.trunk(obs), obs)

    def logits_from(self, latent: Tensor, obs: Tensor) -> Tensor:
        logits: Tensor = self.actions(latent)
        if self.architecture.masked:
            logits = logits.masked_fill(~sizes.layout_of(self, obs).allowed(obs, torch.cat), RULED_OUT)
        return logits

    def passes(self, obs: Observations) -> list[slice]:
        """Slices of a batch that each make one quick pass."""
        size = max(1, ENTRIES_PER_PASS // obs.shape[1])
        return [slice(start, start + size) for start in range(0, len(obs), size)]

    def logits(self, obs: Observations) -> NDArray[np.float32]:
        """The logits by torch, for a batch of observations."""
        with torch.inference_mode():
            return np.concatenate([self(self.tensor(obs[part])).cpu().numpy() for part in self.passes(obs)])


def checked_device(name: str) -> torch.device:
    try:
        device = torch.device(("cuda" if torch.cuda.is_available() else "cpu") if name == "auto" else name)
        torch.zeros(1, device=device).item()
    except (RuntimeError, AssertionError, ImportError) as error:
        raise ValueError(f"device {name!r} cannot be used: {str(error).splitlines()[0]}") from None
    return device
