"""A whole acoustic model as one module, and the emissions of ours that it can be built from."""

import copy
import logging
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, Self

from jaxtyping import Float, Int
from torch import Tensor, nn

from childasr.acoustic.contract import Emission, Framewise
from childasr.acoustic.gaussian.interpolation import Interpolated as Interpolated
from childasr.acoustic.gaussian.mixtures import GaussianMixtures as GaussianMixtures
from childasr.acoustic.neural.network import UserEmission, is_users
from childasr.acoustic.neural.posteriors import SCALE
from childasr.acoustic.neural.posteriors import ScaledLikelihoods as ScaledLikelihoods
from childasr.errors import SettingError
from childasr.language.lexicon import Lexicon
from childasr.lm.kneser_ney import estimate_ngram
from childasr.model import Model
from childasr.model.encoder import PretrainedEncoder
from childasr.model.features import Features
from childasr.model.scorer import Scorer
from childasr.nn.losses import HmmLoss, Targets
from childasr.nn.transcripts import Words
from childasr.recognizer import Recognizer
from childasr.search.grammar import Grammar
from childasr.search.settings import SearchSettings

logger = logging.getLogger(__name__)

# What tuning usually chooses for a network. That for Gaussians is the search's default.
NETWORK_LM_WEIGHT = 10.0
# A lexicon up to this size was made for its task, so words that a text lacks are recognised too.
_SMALL_LEXICON = 20_000


class AcousticModel(Scorer):
    """Features, an emission and an HMM: from padded waveforms to scores, or to a loss.

    The emission is any module from `(features, lengths)` to `(log_emissions, lengths)`. A
    recognizer scores by the same code, and the stages for networks train this module.
    """

    def __init__(
        self, features: Features | PretrainedEncoder, emission: nn.Module, hmm: HmmLoss
    ) -> None:
        super().__init__(features, emission)
        self.hmm = hmm
        self._source: Recognizer | None = None

    @classmethod
    def of(cls, model: Model, tuned_layers: int = 0) -> Self:
        """It shares the model's parameters. Of an encoder it holds a copy, if any layers learn."""
        features: Features | PretrainedEncoder = Features.of(model.frontend, model.encoder)
        if tuned_layers:
            if model.encoder is None:
                raise SettingError("tuned_layers needs a pretrained encoder. Make it 0.")
            features = PretrainedEncoder.of(model.encoder, tuned_layers).to(model.device)
        module = cls(features, model.emission, HmmLoss.of(model))
        module.partner, module.evidence = model.partner, model.scorer.evidence
        module.partner_parts, module._source = model.scorer.partner_parts, Recognizer(model)
        return module

    @classmethod
    def from_recognizer(cls, recognizer: Recognizer, tuned_layers: int = 0) -> Self:
        """A copy to train, in evaluation mode. Of an encoder, the last `tuned_layers` learn too."""
        model = recognizer.model.to(recognizer.model.device)
        if model.sets:
            logger.warning("The model recognises with its sets, which training will not change.")
        module = cls.of(model, tuned_layers)
        module._source = replace(recognizer, model=model)
        return module.eval()

    @property
    def occupancy(self) -> Float[Tensor, " state"]:
        """The training frames in each state: the emission's count, or else that of the loss."""
        if isinstance(self.emission, Emission) and self.emission.occupancy.any():
            return self.emission.occupancy
        return self.hmm.occupancy

    def loss(
        self,
        waveforms: Float[Tensor, "batch sample"],
        lengths: Int[Tensor, " batch"],
        words: Targets,
        weights: Float[Tensor, " batch"] | None = None,
    ) -> Float[Tensor, ""]:
        """Minus the log-likelihood per frame. `words` has a list of words for each waveform."""
        return self.hmm(*self(waveforms, lengths), words, weights)

    def to_recognizer(
        self,
        text: Iterable[Words] | None = None,
        *,
        grammar: Grammar | None = None,
        lm_weight: float | None = None,
    ) -> Recognizer:
        """A copy on the CPU, to decode with or to save.

        It recognises by a trigram of the sentences in `text`, or by `grammar`. With neither, it
        keeps the grammar of the recognizer that it came from, or allows any words in any order.
        """
        if not all(parameter.isfinite().all() for parameter in self.parameters()):
            raise SettingError("Some parameters are not finite. Train with a lower learning rate.")
        emission, hmm = self._stored_emission(), self.hmm
        parts: dict[str, Any] = {
            "frontend": self.features.frontend,
            "encoder": self.features.to_encoder(),
            "emission": emission,
            **{name: getattr(hmm, name) for name in ("lexicon", "tying", "transitions")},
        }
        if self._source:
            # A calibration holds for the emission that it was learnt on, also once that is tuned.
            if self.emission is not self._source.model.emission:
                parts["calibration"] = None
            model = replace(self._source.model, **parts)
        elif isinstance(emission, Framewise):
            model = Model(**parts)
        else:
            model = Model(**parts, search=SearchSettings(NETWORK_LM_WEIGHT))
        search = model.search if lm_weight is None else replace(model.search, lm_weight=lm_weight)
        model = replace(model, grammar=self._grammar(text, grammar, model.grammar), search=search)
        model = model.to("cpu")
        model.modules().eval().zero_grad()
        return Recognizer(model, self._source.steps if self._source else ())

    def _stored_emission(self) -> Emission:
        emission = copy.deepcopy(self.emission)
        if is_users(emission) or not isinstance(emission, Emission):
            return UserEmission(emission, self.features.size, self.occupancy.clone(), SCALE)
        emission.occupancy.copy_(self.occupancy)
        return emission

    def _grammar(
        self, text: Iterable[Words] | None, given: Grammar | None, kept: Grammar | None
    ) -> Grammar:
        lexicon = self.hmm.lexicon
        if text is None:
            return given or kept or Grammar.word_loop(lexicon, lexicon.words)
        if given is not None:
            raise SettingError("Give either text or grammar.")
        sentences = [self.hmm.transcripts.spelt(sentence) for sentence in text]
        entries = {word: self.hmm.transcripts.variants(word) for s in sentences for word in s}
        if len(lexicon.entries) <= _SMALL_LEXICON:
            entries = {**lexicon.entries, **entries}
        grammar = Grammar(Lexicon(entries), estimate_ngram(sentences, entries))
        return replace(grammar, language=kept.language) if kept else grammar
