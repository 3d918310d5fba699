"""The stage that frees a model from its corpus's words."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from childasr.corpus.utterance import Utterance
from childasr.errors import SettingError
from childasr.language.english import ENGLISH
from childasr.recognizer import Recognizer
from childasr.training.stage import Workspace


@dataclass(frozen=True)
class UseEnglishLexicon:
    """Replace the lexicon by the English dictionary, which a model file names and does not hold."""

    def __call__(
        self, recognizer: Recognizer, utterances: Sequence[Utterance], workspace: Workspace
    ) -> Recognizer:
        lexicon = ENGLISH.lexicon()
        if missing := sorted(set(lexicon.phones) - set(recognizer.model.tying.phones)):
            raise SettingError(
                f"The model lacks the English phones {' '.join(missing)}. "
                "Train it on a corpus whose lexicon has all of ARPAbet, such as speechocean762."
            )
        return replace(recognizer, model=replace(recognizer.model, lexicon=lexicon))
