"""Training utterances that are each heard through their own change to the front end."""

from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, Self

from childasr.corpus.utterance import Utterance
from childasr.frontend import Frontend, Pace
from childasr.frontend.affine import Affine
from childasr.frontend.warps import Warp
from childasr.recognizer.file import content_digest


@dataclass(frozen=True, eq=False)
class Hearing:
    """What a step, or a stage that augments the speech, adds to the model's front end."""

    warps: tuple[Warp, ...] = ()
    pace: Pace | None = None
    duration_factor: float = 1.0
    affine: Affine | None = None

    @classmethod
    def between(cls, plain: Frontend, adapted: Frontend) -> Self:
        added = adapted.warps[len(plain.warps) :]
        return cls(
            added, adapted.pace, adapted.duration_factor / plain.duration_factor, adapted.affine
        )

    def applied(self, frontend: Frontend) -> Frontend:
        return replace(
            frontend,
            warps=frontend.warps + self.warps,
            pace=self.pace or frontend.pace,
            duration_factor=frontend.duration_factor * self.duration_factor,
            affine=self.affine or frontend.affine,
        )

    @cached_property
    def digest(self) -> str:
        """Of all but `affine`, which is applied to stored features."""
        return content_digest([self.warps, self.pace, self.duration_factor])


_PLAIN = Hearing()


@dataclass(frozen=True)
class _Heard(Utterance):
    hearing: Hearing = field(default=_PLAIN)


def hearing_of(utterance: Utterance) -> Hearing:
    return utterance.hearing if isinstance(utterance, _Heard) else _PLAIN


def heard(utterance: Utterance, hearing: Hearing) -> Utterance:
    """The utterance, for training to hear in this way."""
    own: dict[str, Any] = {each.name: getattr(utterance, each.name) for each in fields(Utterance)}
    return _Heard(**own, hearing=hearing)
