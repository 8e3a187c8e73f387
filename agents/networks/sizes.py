"""How a torch module learns K and L: from the observation, except in an export, which cannot look at values."""

from typing import Any

import torch
from torch import Tensor, nn

from pass_gym.agents.playing.base import sizes_text
from pass_gym.envs.activation.layout import Layout


def expect(network: nn.Module, layout: Any) -> None:
    """Set the layout that exports of this network are for."""
    for module in network.modules():
        vars(module)["exported_layout"] = layout


def layout_of(module: nn.Module, obs: Tensor) -> Layout:
    """The layout of a batch of observations that `module` was given."""
    layout: Layout | None = getattr(module, "exported_layout", None)
    if layout is None:
        return Layout.of(obs)
    if not layout.size_fields or not getattr(torch.compiler, "is_exporting", torch.compiler.is_compiling)():
        return layout.of(obs)
    problem = f"this network exports for {sizes_text(layout)}. For other sizes, export agent.to_torch(...) with those"
    if obs.shape[-1] != layout.size:
        raise ValueError(problem)
    # Some other sizes give the same length, so the exported program checks these as it runs.
    for field in (layout.fields[name] for name in layout.size_fields):
        torch._assert_async((obs[:, field.where] == field.high).all(), problem)
    return layout
