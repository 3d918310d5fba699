"""The stage that adapts any trained model to minutes of speech, with none of its training data."""

from dataclasses import dataclass, replace
from typing import Annotated

from pydantic import Field

from childasr.acoustic.contract import Framewise
from childasr.adaptation.step import Step
from childasr.recognizer import Recognizer
from childasr.training.blending import blended
from childasr.training.data.sentences import in_sentences
from childasr.training.stage import Speech, Stage, Workspace
from childasr.training.vocal_tract.transformed_speech import Normalised

_Share = Annotated[float, Field(ge=0, lt=1)]


@dataclass(frozen=True)
class Adapt:
    """Run the method that suits the model, and blend the result with the original."""

    stage: Stage
    """For Gaussians. It runs after `steps` have adapted to each speaker, as in `Normalised`."""
    network: Stage
    whisper: Stage
    """For a network on Whisper's encoder, with its decoder."""
    original_weight: _Share = 0.3
    """The original's share of a blend of Gaussians. The more, the less other speech suffers."""
    steps: tuple[Step, ...] | None = None
    original_network_weight: _Share = 0.1
    """The same for a network, which forgets less."""

    def method(self, gaussians: bool, whisper: bool) -> Stage:
        if gaussians:
            return Normalised(self.stage, self.steps)
        return self.whisper if whisper else self.network

    def __call__(
        self, recognizer: Recognizer, utterances: Speech, workspace: Workspace
    ) -> Recognizer:
        model = recognizer.model
        whisper = bool(model.encoder and model.encoder.padding is not None)
        method = self.method(gaussians := isinstance(model.emission, Framewise), whisper)
        adapted = method(recognizer, in_sentences(utterances, model), workspace)
        weight = self.original_weight if gaussians else self.original_network_weight
        # It now knows these speakers better than any second opinion does.
        blend = replace(blended(model, adapted.model, weight), second_opinion=None)
        return replace(adapted, model=blend)
