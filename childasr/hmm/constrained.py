"""Parameters that stay valid under any optimiser, and that EM can also set.

Each is an estimate, which EM assigns and a model file holds, and a learnable offset in the log
domain. The offset starts at zero, where the value is exactly the estimate. So weight decay pulls
towards the estimate.
"""

import torch
from jaxtyping import Float
from torch import Tensor, nn

# Keeps exp(offset) and sums of offsets within float32.
_LARGEST_OFFSET = 30.0


class Constrained(nn.Module):
    """Calling it gives the value."""

    estimate: Tensor

    def __init__(self, estimate: Tensor) -> None:
        super().__init__()
        self.register_buffer("estimate", estimate.detach().float())
        self.offset = nn.Parameter(torch.zeros_like(self.estimate))

    def forward(self) -> Tensor:
        if self.offset.is_cpu and not torch.is_grad_enabled() and not self.offset.any():
            return self.estimate
        return self._moved(self.offset.clamp(-_LARGEST_OFFSET, _LARGEST_OFFSET))

    @torch.no_grad()
    def assign(self, value: Tensor) -> None:
        self.estimate.copy_(value)
        self.offset.zero_()

    def _moved(self, offset: Tensor) -> Tensor:
        raise NotImplementedError


class LogProbabilities(Constrained):
    """Each row is a distribution. An entry of -inf stays so."""

    def _moved(self, offset: Tensor) -> Tensor:
        return self.estimate + _renormalised(offset, self.estimate)


class Probabilities(Constrained):
    """Each row is a distribution."""

    def _moved(self, offset: Tensor) -> Tensor:
        return self.estimate * _renormalised(offset, self.estimate.log()).exp()


class Floored(Constrained):
    """Positive values, none of which is below its column's floor."""

    floor: Tensor

    def __init__(self, estimate: Tensor, floor: Float[Tensor, " column"]) -> None:
        super().__init__(estimate.maximum(floor))
        self.register_buffer("floor", floor.float())

    def assign(self, value: Tensor) -> None:
        super().assign(value.maximum(self.floor))

    def _moved(self, offset: Tensor) -> Tensor:
        value = self.estimate * offset.exp()
        # Reflected at the floor. A clamped value would lose its gradient, and never return.
        return value.where(value >= self.floor, 2 * self.floor - value)


def _renormalised(offset: Tensor, log_probabilities: Tensor) -> Tensor:
    """The offset, less the constant for each row that keeps the row's sum as it was."""
    before = log_probabilities.logsumexp(dim=-1, keepdim=True)
    return offset - ((log_probabilities + offset).logsumexp(dim=-1, keepdim=True) - before)
