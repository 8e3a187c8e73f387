"""How a torch module learns K and L: from the observation, except in an export, which cannot look at values."""

from typing import Any

import torch
from torch import Tensor, nn

from pass_gym.envs.observation import Layout


def expect(network: nn.Module, layout: Any) -> None:
    """Set the layout that exports of this network are for."""
    for module in network.modules():
        vars(module)["exported_layout"] = layout


def layout_of(module: nn.Module, obs: Tensor) -> Layout:
    """The layout of a batch of raw observations that `module` was given."""
    layout: Layout | None = getattr(module, "exported_layout", None)
    if layout is None or not getattr(torch.compiler, "is_exporting", torch.compiler.is_compiling)():
        return Layout.of(obs)
    problem = (
        f"this network exports for n_users = {layout.n_users} and n_antennas = {layout.n_antennas}. "
        "For other sizes, export agent.to_torch(n_users=..., n_antennas=...)"
    )
    if obs.shape[-1] != layout.size:
        raise ValueError(problem)
    # Some other pairs of K and L give the same length, so the exported program checks K as it runs.
    field = layout.fields["n_users"]
    torch._assert_async((obs[:, field.where] == field.high).all(), problem)
    return layout
