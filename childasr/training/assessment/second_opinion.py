"""The stage that names the model which `align` asks where this one is unsure."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from childasr.corpus.utterance import Utterance
from childasr.errors import SettingError
from childasr.recognizer import Recognizer
from childasr.shipped import SHIPPED
from childasr.training.stage import Workspace


@dataclass(frozen=True)
class AskSecondOpinion:
    model: str

    def __post_init__(self) -> None:
        if self.model not in SHIPPED:
            raise SettingError(f"model is {self.model!r}. Use one of {', '.join(SHIPPED)}.")

    def __call__(
        self, recognizer: Recognizer, utterances: Sequence[Utterance], workspace: Workspace
    ) -> Recognizer:
        return replace(recognizer, model=replace(recognizer.model, second_opinion=self.model))
