"""Stages that give a model its articulatory tiers, and run other stages on each of them."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path

from childasr.acoustic.emission import as_mixtures
from childasr.acoustic.gaussian.mixtures import GaussianMixtures
from childasr.acoustic.states.tying import Tying
from childasr.articulatory.table import FeatureTable, read_feature_table
from childasr.articulatory.tier import STATES_PER_VALUE, Tier
from childasr.articulatory.tiers import Tiers
from childasr.corpus.utterance import Utterance, spoken_phones
from childasr.errors import SettingError
from childasr.hmm.transitions import Transitions
from childasr.language.lexicon import SILENCE, Lexicon, Pronunciation
from childasr.lm.kneser_ney import estimate_ngram
from childasr.model import Model
from childasr.recognizer import Recognizer
from childasr.training.stage import ModelStage, Speech, Stage, Workspace


@dataclass(frozen=True)
class StartTiers(ModelStage):
    """Give the model untrained tiers, each with a bigram of the speech's values."""

    table: Path | None = None
    """The feature table; None is the one for English."""
    _content: FeatureTable = field(init=False, repr=False)
    """Held so that the cache notices an edit to the file."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "_content", read_feature_table(self.table))

    def train(self, model: Model, speech: Speech, workspace: Workspace) -> Model:
        table, tiers = read_feature_table(self.table, needed=model.tying.phones[1:]), []
        spoken = spoken_phones(speech, model.lexicon).values()
        for name in table.tiers:
            values = tuple(sorted(set(table.values(name, model.tying.phones[1:]))))
            tying = Tying.monophones(SILENCE, values, STATES_PER_VALUE)
            emission = GaussianMixtures(model.frontend.size, tying.states)
            bigram = estimate_ngram([table.values(name, phones) for phones in spoken], values, 2)
            transitions = Transitions.uniform(tying.states)
            tiers.append(Tier(name, values, tying, emission, transitions, bigram))
        return replace(model, tiers=Tiers(table, tuple(tiers)))


@dataclass(frozen=True)
class EachTier(ModelStage):
    """Run a stage on each tier in turn, as on a model whose phones are the tier's values."""

    stage: Stage

    def train(self, model: Model, speech: Speech, workspace: Workspace) -> Model:
        tiers = model.require_tiers()
        for tier in tiers.tiers:
            start, spelt, inner = as_model(model, tier, speech, workspace)
            tiers = tiers.with_tier(retrained(tier, self.stage, start, spelt, inner))
        return replace(model, tiers=tiers)


def as_model(
    model: Model,
    tier: Tier,
    speech: Speech,
    workspace: Workspace,
    mark: Callable[[Utterance], str] = lambda utterance: "",
) -> tuple[Model, Speech, Workspace]:
    """What a stage needs to train the tier. An utterance's mark ends all of its names."""
    tiers = model.require_tiers()
    if len(tiers[tier.name].tying.phones) > 1 + len(tier.values):
        raise SettingError("The tiers depend on a group already. Start from ones that do not.")
    entries: dict[str, dict[Pronunciation, float]] = {}

    def spelt(phones: Pronunciation, ending: str) -> Pronunciation:
        return tuple(value + ending for value in tiers.table.values(tier.name, phones))

    def respelt(utterance: Utterance) -> Utterance:
        ending, words, given = mark(utterance), utterance.words, utterance.pronunciations
        for word in words or ():
            if word in model.lexicon and word + ending not in entries:
                variants = entries[word + ending] = {}
                for phones, probability in model.lexicon.entries[word].items():
                    variants.setdefault(spelt(phones, ending), probability)
        return replace(
            utterance,
            words=words and tuple(word + ending for word in words),
            pronunciations=given and tuple(phones and spelt(phones, ending) for phones in given),
        )

    speech = [respelt(utterance) for utterance in speech]
    start = Model(model.frontend, Lexicon(entries), tier.tying, tier.emission, tier.transitions)
    # The speech is spelt in the tier's values, so only its own model can align it for a crop.
    variation = workspace.variation._replace(aligner=start if start.is_trained else None)
    return start, speech, replace(workspace.part(tier.name), variation=variation)


def retrained(tier: Tier, stage: Stage, start: Model, speech: Speech, workspace: Workspace) -> Tier:
    model = stage(Recognizer(start), speech, workspace).model
    emission = as_mixtures(model.emission)
    return replace(tier, tying=model.tying, emission=emission, transitions=model.transitions)
