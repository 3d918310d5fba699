"""The likeliest affine maps of means (MLLR) and of features (fMLLR), for diagonal Gaussians.

A map is a matrix [A b], applied to (x, 1). With diagonal variances the log-likelihood of row i is
`w·k[i] - w·G[i]·w / 2`, to which fMLLR adds the frames times log |det A| (Gales, 1998).
"""

from typing import NamedTuple

import torch
from jaxtyping import Float, Int
from torch import Tensor

from childasr.acoustic.gaussian.mixtures import GaussianMixtures

_SWEEPS = 15
_SPLIT_ITERATIONS = 10


class RowStatistics(NamedTuple):
    G: Float[Tensor, "feature feature+1 feature+1"]
    k: Float[Tensor, "feature feature+1"]

    @classmethod
    def of(
        cls,
        inputs: Float[Tensor, "item feature"],
        precisions: Float[Tensor, "item feature"],
        targets: Float[Tensor, "item feature"],
    ) -> "RowStatistics":
        """`precisions` and `targets` are the items' weighted sums of 1/σ² and of target/σ²."""
        extended = _extended(inputs.double())
        squares = [extended.T * precision @ extended for precision in precisions.double().T]
        return cls(torch.stack(squares), targets.double().T @ extended)


def feature_transform(
    mixtures: GaussianMixtures,
    features: Float[Tensor, "frame feature"],
    states: Int[Tensor, " frame"],
    weights: Float[Tensor, " frame"],
    prior_frames: float,
) -> Float[Tensor, "feature feature+1"]:
    """fMLLR. `prior_frames` frames that already fit the model hold the map near no change."""
    precisions, targets = (weights[:, None] * term for term in mixtures.pull(features, states))
    seen, prior = RowStatistics.of(features, precisions, targets), _own_frames(mixtures)
    # The rest is hundreds of small steps in a row, each of which would wait for a device.
    inverses = (seen.G + prior_frames * prior.G).cpu().inverse()
    k = (seen.k + prior_frames * prior.k).cpu()
    frames, size = float(weights.sum()) + prior_frames, mixtures.size
    transform = torch.eye(size, size + 1).to(k)
    for row in list(range(size)) * _SWEEPS:
        cofactors = torch.nn.functional.pad(transform[:, :-1].inverse()[:, row], (0, 1))
        direction = inverses[row] @ cofactors
        a, b = float(direction @ cofactors), float(direction @ k[row])
        # The positive root of a x² + b x = frames keeps the sign of the determinant.
        numerator = (b * b + 4 * a * frames) ** 0.5 - b
        transform[row] = inverses[row] @ k[row] + direction * numerator / (2 * a)
    return transform.to(features.device, torch.float32)


@torch.no_grad()
def transformed_means(
    mixtures: GaussianMixtures,
    statistics: Float[Tensor, "state component moment"],
    classes: int,
    least_frames: float,
    prior_frames: float,
) -> Float[Tensor, "state component feature"]:
    """MLLR over a tree of at most `classes` regression classes, each with `least_frames` frames.

    The largest class is halved next, by its means. Each class is held near its parent's map by
    `prior_frames` frames, spread over its Gaussians as the training speech was.
    """
    means, variances = (p.flatten(0, 1).double() for p in (mixtures.means, mixtures.variances))
    counts, sums = statistics.flatten(0, 1)[:, : 1 + mixtures.size].split([1, mixtures.size], dim=1)
    trained = mixtures.expected_statistics().flatten(0, 1)[:, :1]
    moved = means.clone()

    def move(members: Tensor) -> None:
        prior = max(prior_frames, 1e-3) * trained[members] / trained[members].sum()
        precisions = (counts[members] + prior) / variances[members]
        targets = (sums[members] + prior * moved[members]) / variances[members]
        rows = RowStatistics.of(means[members], precisions, targets)
        transform = (torch.linalg.pinv(rows.G, hermitian=True) @ rows.k[..., None])[..., 0]
        moved[members] = _extended(means[members]) @ transform.T

    leaves, finished = [(trained[:, 0] > 0).nonzero()[:, 0]], 0
    move(leaves[0])
    while leaves and len(leaves) + finished < classes:
        leaves.sort(key=lambda members: float(counts[members].sum()))
        members = leaves.pop()
        side = _halves(means[members] / variances[members].mean(dim=0).sqrt())
        parts = members[side], members[~side]
        if min(counts[part].sum() for part in parts) < least_frames:
            finished += 1
            continue
        for part in parts:
            move(part)
        leaves += parts
    return moved.view_as(mixtures.means).float()


def _own_frames(mixtures: GaussianMixtures) -> RowStatistics:
    """What one frame drawn from the model itself is expected to add."""
    shares = mixtures.expected_statistics()[..., :1].flatten(0, 1)
    means, variances = (p.detach().flatten(0, 1) for p in (mixtures.means, mixtures.variances))
    precisions = shares / shares.sum() / variances
    rows = RowStatistics.of(means, precisions, precisions * means)
    spread = torch.nn.functional.pad(precisions.T @ variances.double(), (0, 1))
    return RowStatistics(rows.G + spread.diag_embed(), rows.k)


def _halves(points: Float[Tensor, "point feature"]) -> Tensor:
    """Two-means, started across the points' longest axis."""
    points = points - points.mean(dim=0)
    side = points @ torch.linalg.eigh(points.T @ points).eigenvectors[:, -1] > 0
    for _ in range(_SPLIT_ITERATIONS if side.any() and not side.all() else 0):
        one, other = points[side].mean(dim=0), points[~side].mean(dim=0)
        side = (points - (one + other) / 2) @ (one - other) > 0
    return side


def _extended(points: Tensor) -> Tensor:
    return torch.nn.functional.pad(points, (0, 1), value=1)
