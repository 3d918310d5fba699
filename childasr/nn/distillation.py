"""Learning from a teacher, which may have other states and another frame rate than its student."""

import torch
from jaxtyping import Float, Int
from torch import Tensor, nn

from childasr.acoustic.contract import Lengths, Scores
from childasr.acoustic.neural.posteriors import SCALE
from childasr.acoustic.states.tying import Tying, log_priors
from childasr.errors import SettingError
from childasr.nn.acoustic_model import AcousticModel
from childasr.nn.losses import HmmLoss
from childasr.runtime.precision import at_least_float32, full_precision

_LEAST_POSTERIOR = 1e-8


class DistillationLoss(nn.Module):
    """The Kullback-Leibler divergence per frame from a teacher's phone posteriors to a student's.

    The student's scores are logits or log posteriors over the states of `hmm`. The teacher, such
    as a model on a pretrained encoder, is frozen.
    """

    def __init__(self, teacher: AcousticModel, hmm: HmmLoss) -> None:
        super().__init__()
        require_same_phones(teacher.hmm.tying, hmm.tying)
        self.teacher, self._tying = teacher.requires_grad_(False).eval(), hmm.tying

    def train(self, mode: bool = True) -> "DistillationLoss":
        return super().train(False)

    def forward(
        self,
        scores: Scores,
        lengths: Lengths,
        waveforms: Float[Tensor, "batch sample"],
        samples: Int[Tensor, " batch"],
    ) -> Float[Tensor, ""]:
        """The teacher is given the waveforms, which may be cleaner than the student's were."""
        with torch.no_grad():
            taught, frames = self.teacher(waveforms, samples)
            targets = teacher_posteriors(taught, self.teacher.occupancy, self.teacher.hmm.tying)
            places = torch.arange(scores.shape[1], device=frames.device) + 0.5
            nearest = (places * (frames / lengths.clamp(min=1))[:, None]).long()
            nearest = nearest.clamp(max=targets.shape[1] - 1)
            targets = targets.gather(1, nearest[..., None].expand(-1, -1, targets.shape[2]))
        return divergences(targets, scores, lengths, self._tying).sum() / lengths.sum().clamp(min=1)


def teacher_posteriors(
    scores: Float[Tensor, "*any state"], occupancy: Float[Tensor, " state"], tying: Tying
) -> Float[Tensor, "*any phone"]:
    """From a model's log-emissions. `SCALE` undoes a network's scale, and softens Gaussians."""
    return phone_posteriors(scores / SCALE + log_priors(occupancy), tying)


@full_precision
def phone_posteriors(
    logits: Float[Tensor, "*any state"], tying: Tying
) -> Float[Tensor, "*any phone"]:
    posteriors = at_least_float32(logits).softmax(dim=-1)
    sums = posteriors.new_zeros(*logits.shape[:-1], len(tying.phones))
    return sums.index_add(-1, tying.state_phones.to(logits.device), posteriors)


def divergences(
    targets: Float[Tensor, "batch frame phone"], logits: Scores, lengths: Lengths, tying: Tying
) -> Float[Tensor, " batch"]:
    """Summed over each utterance's frames."""
    log_posteriors = (phone_posteriors(logits, tying) + _LEAST_POSTERIOR).log()
    by_frame = nn.functional.kl_div(log_posteriors, targets, reduction="none").sum(dim=2)
    inside = torch.arange(logits.shape[1], device=lengths.device) < lengths[:, None]
    return (by_frame * inside).sum(dim=1)


def require_same_phones(teacher: Tying, student: Tying) -> None:
    if teacher.phones != student.phones:
        raise SettingError(
            "The teacher and the student have different phones. Give both lexicons with these: "
            + " ".join(teacher.phones[1:])
        )
