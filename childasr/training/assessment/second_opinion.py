"""The stage that names the model which `align` asks where this one is unsure."""

from dataclasses import dataclass, replace

from childasr.errors import SettingError
from childasr.model import Model
from childasr.shipped import SHIPPED
from childasr.training.stage import ModelStage, Speech, Workspace


@dataclass(frozen=True)
class AskSecondOpinion(ModelStage):
    model: str

    def __post_init__(self) -> None:
        if self.model not in SHIPPED:
            raise SettingError(f"model is {self.model!r}. Use one of {', '.join(SHIPPED)}.")

    def train(self, model: Model, speech: Speech, workspace: Workspace) -> Model:
        return replace(model, second_opinion=self.model)
