"""SOAP (Vyas et al., 2024): Adam, run in the eigenvectors of each weight matrix's gradient covariances.

Torch has no such optimiser. On the probing network it needs about a third of Adam's steps.
"""

from collections.abc import Iterable
from typing import Any

import torch
from torch import Tensor

_MOMENTUM, _MEMORY = 0.9, 0.99
# Eigenvectors change slowly, and cost more than a step.
_STEPS_PER_BASIS = 40


class Soap(torch.optim.Optimizer):
    def __init__(self, parameters: Iterable[Tensor]) -> None:
        super().__init__(parameters, {"lr": 0.0})

    @torch.no_grad()
    def step(self, closure: Any = None) -> Any:
        (group,) = self.param_groups
        for weights in group["params"]:
            if weights.grad is not None:
                weights -= group["lr"] * _direction(weights.grad, self.state[weights])


def _direction(gradient: Tensor, state: dict[str, Tensor]) -> Tensor:
    if not state:
        state |= {"step": torch.zeros(()), "mean": torch.zeros_like(gradient), "square": torch.zeros_like(gradient)}
    step = int(state["step"].add_(1))
    mean, is_matrix = state["mean"].lerp_(gradient, 1 - _MOMENTUM), gradient.ndim == 2
    if is_matrix:
        for side, rows in [("left", gradient), ("right", gradient.T)]:
            if step == 1:
                state[f"{side}_covariance"] = rows @ rows.T
            covariance = state[f"{side}_covariance"].addmm_(rows, rows.T, beta=_MEMORY, alpha=1 - _MEMORY)
            if step % _STEPS_PER_BASIS == 0 or step < 10:
                state[side] = torch.linalg.eigh(covariance.double().nan_to_num()).eigenvectors.float().contiguous()
        gradient, mean = (state["left"].T @ matrix @ state["right"] for matrix in (gradient, mean))
    direction = mean / (state["square"].lerp_(gradient.square(), 1 - _MEMORY).sqrt() + 1e-8)
    direction *= (1 - _MEMORY**step) ** 0.5 / (1 - _MOMENTUM**step)
    return state["left"] @ direction @ state["right"].T if is_matrix else direction
