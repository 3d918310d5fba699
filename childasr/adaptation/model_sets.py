"""Vocal tract length adaptation: choosing among emissions made for other lengths (Blomberg)."""

from dataclasses import dataclass, replace

import torch
from jaxtyping import Int
from torch import Tensor

from childasr.acoustic.emission import as_gaussian
from childasr.acoustic.gaussian.mixtures import GaussianMixtures
from childasr.adaptation.step import Transcripts, Waveforms, best_decoded, log_emissions
from childasr.errors import SettingError
from childasr.model import Model, ModelSet

_STARTS = ("no_warp", "best_factor")


@dataclass(frozen=True)
class BestSet:
    """Decode with each of the model's sets, and keep the one with the best score."""

    scope: str = "utterance"

    def __call__(self, model: Model, waveforms: Waveforms, known: Transcripts = None) -> Model:
        return best_decoded([replace(model, emission=s.emission) for s in _sets(model)], waveforms)


@dataclass(frozen=True)
class PhoneSets:
    """A set for each phone, each searched alone while all other phones stay at the start."""

    scope: str = "utterance"
    starts: tuple[str, ...] = _STARTS
    """The search is local, so it is made from each of these, and the best score is kept."""

    def __post_init__(self) -> None:
        if not self.starts or not set(self.starts) <= set(_STARTS):
            raise SettingError(f"starts is {list(self.starts)}. Choose from {', '.join(_STARTS)}.")

    def __call__(self, model: Model, waveforms: Waveforms, known: Transcripts = None) -> Model:
        of_state = self.choose(model, waveforms)[model.tying.state_phones]

        def picked(name: str) -> Tensor:
            stacked = torch.stack([getattr(model_set.emission, name) for model_set in model.sets])
            return stacked[of_state, torch.arange(len(of_state))]

        floor = as_gaussian(model.emission).variance_floor
        parameters = picked("log_weights"), picked("means"), picked("variances")
        return replace(model, emission=GaussianMixtures.of(*parameters, floor, picked("occupancy")))

    def choose(self, model: Model, waveforms: Waveforms) -> Int[Tensor, " phone"]:
        """For each phone, its place in `model.sets`."""
        sets, phone_of_state = _sets(model), model.tying.state_phones
        models = [replace(model, emission=model_set.emission) for model_set in sets]
        scores = [torch.stack(log_emissions(models, w), dim=2).flatten(1).cpu() for w in waveforms]
        first_columns = torch.arange(model.tying.states) * len(sets)

        def best(choices: Int[Tensor, "choice phone"]) -> Tensor:
            totals = torch.zeros(len(choices), dtype=torch.double)
            for by_set in scores:
                mixed = [by_set.index_select(1, first_columns + c[phone_of_state]) for c in choices]
                totals += torch.tensor([path.score for path in model.decode_scores(mixed)])
            return choices[totals.argmax()]

        uniform = torch.arange(len(sets))[:, None].repeat(1, len(model.tying.phones))
        no_warp = uniform[min(range(len(sets)), key=lambda i: abs(sets[i].factor - 1))]
        in_use = model.grammar.lexicon.phones if model.grammar else ()
        results = []
        for start in (no_warp if name == "no_warp" else best(uniform) for name in self.starts):
            result = start.clone()
            for phone in (model.tying.numbers[name] for name in in_use):
                # The start comes first, so that it stands for a phone that was not recognised.
                tried = start.repeat(len(sets), 1)
                tried[:, phone] = torch.arange(len(sets)).roll(-int(start[phone]))
                result[phone] = best(tried)[phone]
            results.append(result)
        return best(torch.stack(results))


def _sets(model: Model) -> tuple[ModelSet, ...]:
    if not model.sets:
        raise SettingError("The model has no sets to choose from. Add a stage that makes them.")
    return model.sets
