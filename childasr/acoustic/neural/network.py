"""What the emissions that hold a network share: its stored weights, and a check of its code.

A model file holds no code, so the caller hands `load` the class of a user's module. Since that may
not be the code that was trained, the file also holds a few scores for a fixed input, and the
rebuilt module must give the same.
"""

import copy
import inspect
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import torch
from jaxtyping import Float
from torch import Tensor, nn

from childasr.acoustic.contract import Emission, Lengths, Scores
from childasr.errors import SettingError
from childasr.runtime.precision import at_least_float32, full_precision

Weights: TypeAlias = tuple[tuple[str, Tensor], ...]
UserCode: TypeAlias = type[nn.Module] | nn.Module
"""A module's class; or an instance, if the class needs arguments that the file does not hold."""

# Many strides divide this.
_PROBE_FRAMES = 240
_FINGERPRINT_SIZE, _FINGERPRINT_TOLERANCE = 64, 0.01


class WrongModule(SettingError):
    """The code that the caller handed over is not that which was trained."""


class Blueprint(NamedTuple):
    """The caller's code, and those of its constructor's arguments that the file holds."""

    code: UserCode
    arguments: Mapping[str, Any]


def stored_weights(state: Mapping[str, Tensor]) -> Weights:
    """In half precision, where that loses nothing."""
    return tuple(
        (name, t.half() if t.is_floating_point() and t.equal(t.half().to(t.dtype)) else t)
        for name, t in state.items()
    )


@torch.no_grad()
def round_to_half(parameters: Iterable[Tensor]) -> None:
    """Halves the model file."""
    for parameter in parameters:
        parameter.copy_(parameter.half())


def misfit(cause: str) -> WrongModule:
    return WrongModule(f"{cause}. Hand `load` an instance that is built as the trained one was.")


def is_users(module: nn.Module) -> bool:
    return type(module).__module__.partition(".")[0] != "childasr"


def arguments_of(module: nn.Module) -> dict[str, Any]:
    """The constructor's arguments that the module keeps, as plain data, under the same names."""

    def plain(value: object) -> bool:
        if isinstance(value, tuple | list):
            return all(map(plain, value))
        return value is None or isinstance(value, str | int | float)

    kept = vars(module)
    names = inspect.signature(type(module)).parameters
    return {name: kept[name] for name in names if name in kept and plain(kept[name])}


def built(network: nn.Module | Blueprint, *leading: int) -> nn.Module:
    """The module. `leading` stands in for first arguments that it needs and did not keep."""
    if isinstance(network, nn.Module):
        return network
    code, arguments = network
    if isinstance(code, nn.Module):
        return copy.deepcopy(code).cpu()
    pairs = zip(inspect.signature(code).parameters.values(), leading, strict=False)
    named = ((p, value) for p, value in pairs if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD))
    needed = {p.name: value for p, value in named if p.default is p.empty}
    try:
        return code(**{**needed, **arguments})
    except TypeError as error:
        raise misfit(f"{code.__name__} cannot be built ({error})") from error


class NetworkEmission(Emission):
    """A subclass says how its network is run, and how the network's output gives scores."""

    network: nn.Module
    width: int
    """The number of values that the network gives for a frame."""

    def run(self, features: Tensor, lengths: Lengths) -> tuple[Tensor, Lengths]:
        raise NotImplementedError

    def scores_of(self, output: Float[Tensor, "batch frame width"]) -> Scores:
        raise NotImplementedError

    def in_context(self, features: Tensor, lengths: Lengths) -> tuple[Tensor, Lengths]:
        self.check_size(features)
        if features.shape[1] < self.stride:
            return self.occupancy.new_zeros(len(features), 0, self.width), lengths * 0
        return self.run(at_least_float32(features), lengths)

    def score_states(self, frames: Tensor, states: Tensor | None = None) -> Tensor:
        scores = self.scores_of(frames)
        if states is None:
            return scores
        return scores.gather(2, states[:, None].expand(*scores.shape[:2], -1))

    @property
    def fingerprint(self) -> list[float]:
        """Some scores for a fixed input; none for a network of this package."""
        if not is_users(self.network):
            return []
        scores = self._probe()[0].flatten().nan_to_num().clamp(-1e4, 1e4).cpu()
        return scores[torch.linspace(0, len(scores) - 1, _FINGERPRINT_SIZE).long()].tolist()

    def check_fingerprint(self, stored: Sequence[float]) -> None:
        if not stored:
            return
        expected, actual = torch.tensor(stored), torch.tensor(self.fingerprint)
        allowed = _FINGERPRINT_TOLERANCE * (expected.abs().mean() + 1e-3)
        if actual.shape != expected.shape or (actual - expected).abs().mean() > allowed:
            raise misfit(
                f"{type(self.network).__name__} does not give the scores that it gave when it was "
                "saved, so its code or its arguments differ"
            )

    @torch.no_grad()
    @full_precision
    def _probe(self) -> tuple[Scores, Lengths]:
        """A formula, since a random generator's numbers may change with torch's version."""
        device, modes = self.occupancy.device, [part.training for part in self.modules()]
        places = torch.arange(_PROBE_FRAMES * self.size, dtype=torch.double)
        features = places.square().sin().float().view(1, _PROBE_FRAMES, -1)
        try:
            return self.eval()(features.to(device), torch.tensor([_PROBE_FRAMES], device=device))
        finally:
            for part, training in zip(self.modules(), modes, strict=True):
                part.training = training


class UserEmission(NetworkEmission):
    """Any module from `(features, lengths)` to `(log_emissions, lengths)`, as an emission."""

    def __init__(
        self,
        network: nn.Module | Blueprint,
        size: int,
        occupancy: Float[Tensor, " state"],
        scale: float,
        weights: Weights = (),
        fingerprint: Sequence[float] = (),
    ) -> None:
        """The scores are multiplied by `scale`. `weights` and `fingerprint` come from a file."""
        super().__init__()
        self.network = built(network, size, len(occupancy))
        self.size, self.width, self.scale = size, len(occupancy), scale
        self.register_buffer("occupancy", occupancy.float())
        self.eval()
        try:
            self.network.load_state_dict(dict(weights) if weights else self.network.state_dict())
        except RuntimeError as error:
            cause = str(error).splitlines()[1].strip()
            raise misfit(f"The weights do not fit the module ({cause})") from error
        scores, lengths = self._probe()
        self.stride = max(round(_PROBE_FRAMES / max(int(lengths[0]), 1)), 1)
        if scores.shape[2] != self.states:
            raise SettingError(
                f"{type(self.network).__name__} gives {scores.shape[2]} scores a frame. "
                f"Make it give one for each of the HMM's {self.states} states."
            )
        self.check_fingerprint(fingerprint)

    @property
    def weights(self) -> Weights:
        return stored_weights(self.network.state_dict())

    def run(self, features: Tensor, lengths: Lengths) -> tuple[Tensor, Lengths]:
        output, lengths = self.network(features, lengths)
        return output, torch.as_tensor(lengths)

    def scores_of(self, output: Scores) -> Scores:
        return self.scale * at_least_float32(output)
