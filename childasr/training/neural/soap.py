"""SOAP (Vyas and others, 2024): Adam in the eigenbasis of each matrix's gradients."""

from collections.abc import Iterable
from typing import Any

import torch
from torch import Tensor

# The basis is found again after so many steps, from gradients that fade at this rate.
_STEPS_PER_BASIS, _FADING = 20, 0.97
_LARGEST_BASIS = 1024
_EPSILON = 1e-8


class Soap(torch.optim.Optimizer):
    """One-sided: only a matrix's shorter side is rotated, which costs little beside a batch.

    Vectors are left to plain AdamW.
    """

    def __init__(
        self, groups: Iterable[dict[str, Any]], lr: float, betas: tuple[float, float]
    ) -> None:
        super().__init__(groups, {"lr": lr, "betas": betas, "weight_decay": 0.0})

    def step(self, closure: Any = None) -> Any:
        loss = closure() if closure else None
        with torch.no_grad():
            for group in self.param_groups:
                for parameter in group["params"]:
                    if parameter.grad is not None:
                        change = self._direction(parameter.grad, self.state[parameter], group)
                        parameter.mul_(1 - group["lr"] * group["weight_decay"])
                        parameter.sub_(change, alpha=group["lr"])
        return loss

    @staticmethod
    def _direction(gradient: Tensor, state: dict[str, Any], group: dict[str, Any]) -> Tensor:
        rows = gradient.reshape(len(gradient) if gradient.ndim > 1 else 1, -1)
        if turned := rows.shape[0] > rows.shape[1]:
            rows = rows.T
        if not state:
            state.update(steps=0, mean=torch.zeros_like(rows), square=torch.zeros_like(rows))
        if rotated := 1 < len(rows) <= _LARGEST_BASIS:
            _update_basis(rows, state)
            rows = state["basis"].T @ rows
        state["steps"] += 1
        first, second = (1 - beta ** state["steps"] for beta in group["betas"])
        state["mean"].lerp_(rows, 1 - group["betas"][0])
        state["square"].lerp_(rows.square(), 1 - group["betas"][1])
        change = state["mean"] / (state["square"] / second).sqrt_().add_(_EPSILON).mul_(first)
        change = state["basis"] @ change if rotated else change
        return (change.T if turned else change).reshape(gradient.shape)


def _update_basis(rows: Tensor, state: dict[str, Any]) -> None:
    """Eigenvectors come in order of size, so the squares stay about right in a new basis."""
    steps = state["steps"]
    if steps % 2 == 0:
        state["scatter"] = (rows @ rows.T).add_(state.get("scatter", 0), alpha=_FADING**2)
    if steps % _STEPS_PER_BASIS == 0:
        scatter = state["scatter"].cpu().double().nan_to_num(0, 0, 0)
        basis = torch.linalg.eigh(scatter).eigenvectors.to(rows)
        state["mean"] = basis.T @ state.get("basis", basis) @ state["mean"]
        state["basis"] = basis
