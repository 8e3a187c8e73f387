"""The plain MLP."""

import itertools

from torch import nn

from pass_gym.agents.playing.base import Architecture


def mlp(*widths: int) -> nn.Sequential:
    """A linear layer and a ReLU from each width to the next."""
    layers = [(nn.Linear(before, after), nn.ReLU()) for before, after in itertools.pairwise(widths)]
    return nn.Sequential(*(module for layer in layers for module in layer))


def build(architecture: Architecture) -> tuple[nn.Module, nn.Module]:
    hidden = mlp(architecture.layout.size, *[architecture.width] * architecture.depth)
    return hidden, nn.Linear(architecture.width, architecture.n_actions)
