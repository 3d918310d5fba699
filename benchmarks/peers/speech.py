"""The real speech that the contests share, and our training on it."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

from benchmarks.corpus import corpus, dev_children
from childasr.corpus.utterance import Utterance, spoken_phones
from childasr.frontend import Frontend
from childasr.lm.kneser_ney import estimate_ngram
from childasr.model import Model
from childasr.recognizer import Recognizer
from childasr.search.edits import count_errors
from childasr.search.grammar import Grammar
from childasr.training.gaussian.baum_welch import BaumWelch
from childasr.training.gaussian.flat_start import FlatStart
from childasr.training.gaussian.projection import LearnProjection
from childasr.training.gaussian.triphones import TieTriphones
from childasr.training.stage import Workspace

STATES, COMPONENTS = 500, 8
FRONTEND = Frontend(cepstra=13, deltas=2)

_workspace = Workspace()


@cache
def training_speech() -> list[Utterance]:
    """Every second utterance of the train children, which is half an hour, and a few more for
    any phone that those lack: SphinxTrain stops at one."""
    lexicon, train = corpus().lexicon, corpus().train
    chosen = [utterance for utterance in train if utterance.is_child][::2]
    phones = spoken_phones((replace(utterance, phones=None) for utterance in train), lexicon)
    for phone in lexicon.phones:
        if not any(phone in phones[utterance.id] for utterance in chosen):
            chosen += [utterance for utterance in train if phone in phones[utterance.id]][:5]
    return chosen


def dev_speech() -> list[Utterance]:
    return dev_children()[::4]


@cache
def grammar() -> Grammar:
    """That of the task `words`."""
    text, lexicon = [utterance.words or () for utterance in corpus().train], corpus().lexicon
    return Grammar(lexicon, estimate_ngram(text, lexicon.words))


def train() -> Model:
    """Tied triphones of three states. Only the first call computes the features."""
    recognizer = Recognizer(Model.untrained(corpus().lexicon, FRONTEND))
    tying = TieTriphones(STATES, frames_per_state=50), LearnProjection(FRONTEND.size)
    for stage in FlatStart(), BaumWelch(), *tying, BaumWelch(COMPONENTS, tolerance=0.2):
        recognizer = stage(recognizer, training_speech(), _workspace)
    return replace(recognizer.model, grammar=grammar())


def no_more_errors(
    ours: Sequence[Sequence[str]], theirs: Sequence[Sequence[str]]
) -> dict[str, float]:
    """Both word error rates on `dev_speech`, if ours is no higher."""
    references = [utterance.words or () for utterance in dev_speech()]
    errors = [
        sum(e.errors for e in map(count_errors, references, hypotheses))
        for hypotheses in (ours, theirs)
    ]
    our_rate, peer_rate = (100 * count / sum(map(len, references)) for count in errors)
    if our_rate > peer_rate:
        raise AssertionError(
            f"Our word error rate is {our_rate:.1f}, and the peer's {peer_rate:.1f}."
        )
    return {"our_error_rate": our_rate, "peer_error_rate": peer_rate}
