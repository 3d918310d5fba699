"""The stage that frees a model from its corpus's words."""

from dataclasses import dataclass, replace

from childasr.errors import SettingError
from childasr.language.english import ENGLISH
from childasr.model import Model
from childasr.training.stage import ModelStage, Speech, Workspace


@dataclass(frozen=True)
class UseEnglishLexicon(ModelStage):
    """Replace the lexicon by the English dictionary, which a model file names and does not hold."""

    def train(self, model: Model, speech: Speech, workspace: Workspace) -> Model:
        lexicon = ENGLISH.lexicon()
        if missing := sorted(set(lexicon.phones) - set(model.tying.phones)):
            raise SettingError(
                f"The model lacks the English phones {' '.join(missing)}. "
                "Train it on a corpus whose lexicon has all of ARPAbet, such as speechocean762."
            )
        return replace(model, lexicon=lexicon)
