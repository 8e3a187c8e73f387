"""The plain MLP."""

from torch import nn

from pass_gym.agents.playing.base import Architecture


def build(architecture: Architecture) -> tuple[nn.Module, nn.Module]:
    width, size = architecture.width, architecture.layout.size
    layers = [(nn.Linear(width if layer else size, width), nn.ReLU()) for layer in range(architecture.depth)]
    return nn.Sequential(*(module for layer in layers for module in layer)), nn.Linear(width, architecture.n_actions)
