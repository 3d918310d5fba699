"""Any part of a recognizer as plain data and tensors, and back.

A part is stored as its kind and its constructor's arguments, which it keeps as attributes of the
same names. So those names, and the kinds below, are the file format: a new argument needs a
default that keeps the old behaviour.
"""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

import torch
from torch import Tensor, nn

from childasr.acoustic.calibration import Calibration, MisreadingDetector
from childasr.acoustic.gaussian.interpolation import Interpolated
from childasr.acoustic.gaussian.mixtures import GaussianMixtures
from childasr.acoustic.gaussian.semi_continuous import SemiContinuous
from childasr.acoustic.neural.causal import CausalConvolutions
from childasr.acoustic.neural.convolutions import Convolutions
from childasr.acoustic.neural.network import (
    Blueprint,
    UserCode,
    UserEmission,
    WrongModule,
    arguments_of,
    is_users,
)
from childasr.acoustic.neural.posteriors import Neural
from childasr.acoustic.neural.voices import RoleDetector
from childasr.acoustic.states.tying import Tying
from childasr.adaptation.duration import BestDuration, SpeakerDuration
from childasr.adaptation.fmllr import Fmllr
from childasr.adaptation.frame_period import PeriodByLikelihood, PeriodByRate, PeriodLocal
from childasr.adaptation.model_sets import BestSet, PhoneSets
from childasr.adaptation.speaker_curve import SpeakerCurve
from childasr.adaptation.vtln import Vtln, VtlnByDecoding
from childasr.articulatory.table import FeatureTable
from childasr.articulatory.tier import Tier
from childasr.articulatory.tiers import Constraints, Tiers
from childasr.frontend import FactorGrid, Frontend, LinearWarp, Pace, SplineWarp
from childasr.frontend.cepstra import Compression
from childasr.frontend.projection import Affine, Projection
from childasr.hmm.transitions import Transitions
from childasr.language.english.dictionary import EnglishLexicon, beyond_english, english_with
from childasr.language.lexicon import Lexicon
from childasr.lm.ngram import NgramModel
from childasr.lm.packed import PackedNgram, is_large
from childasr.model import Model, ModelSet
from childasr.model.encoder import Encoder
from childasr.model.scorer import Partner
from childasr.search.grammar import Grammar
from childasr.search.settings import SearchSettings
from childasr.whisper.gate import Gate
from childasr.whisper.rescoring import Rescoring

KINDS: dict[str, Callable[..., Any]] = {
    "affine": Affine,
    "best_duration": BestDuration,
    "best_set": BestSet,
    "calibration": Calibration,
    "causal_convolutions": CausalConvolutions,
    "compression": Compression,
    "constraints": Constraints,
    "convolutions": Convolutions,
    "encoder": Encoder,
    "english_lexicon": english_with,
    "factor_grid": FactorGrid,
    "feature_table": FeatureTable,
    "fmllr": Fmllr,
    "frontend": Frontend,
    "gate": Gate,
    "gaussian_mixtures": GaussianMixtures.of,
    "grammar": Grammar,
    "interpolated": Interpolated,
    "linear_warp": LinearWarp,
    "misreading_detector": MisreadingDetector,
    "model": Model,
    "model_set": ModelSet,
    "neural": Neural,
    "ngram": NgramModel,
    "pace": Pace,
    "packed_ngram": PackedNgram,
    "partner": Partner,
    "period_by_likelihood": PeriodByLikelihood,
    "period_by_rate": PeriodByRate,
    "period_local": PeriodLocal,
    "phone_sets": PhoneSets,
    "projection": Projection,
    "rescoring": Rescoring,
    "role_detector": RoleDetector,
    "search": SearchSettings,
    "semi_continuous": SemiContinuous,
    "speaker_curve": SpeakerCurve,
    "speaker_duration": SpeakerDuration,
    "spline_warp": SplineWarp,
    "tier": Tier,
    "tiers": Tiers,
    "transitions": Transitions,
    "tying": Tying,
    "user_emission": UserEmission,
    "vtln": Vtln,
    "vtln_by_decoding": VtlnByDecoding,
}
_allowed: dict[str, type[nn.Module]] = {}


class UnknownPart(ValueError):
    """A kind, or an argument of one, that this version does not have."""


def allow(module: type[nn.Module]) -> None:
    """Let this process build the class wherever a file names it, as a config has asked for it."""
    _allowed[module.__qualname__] = module


def describe(part: Any, tensors: dict[str, Tensor], name: str) -> Any:
    """Data that JSON can hold. Tensors are put into `tensors`, and only named in the data."""
    if part is None or isinstance(part, str | int | float):
        return part
    if isinstance(part, Tensor):
        tensors[name] = part.detach().cpu().clone(memory_format=torch.contiguous_format)
        # The words of n-grams are much of a model, and mostly fit half the room.
        if part.dtype == torch.int32 and torch.equal(part.short().int(), part):
            tensors[name] = tensors[name].short()
            return {"kind": "halved_tensor", "name": name}
        return {"kind": "tensor", "name": name}
    if isinstance(part, tuple | list):
        return [describe(item, tensors, f"{name}.{i}") for i, item in enumerate(part)]
    if isinstance(part, EnglishLexicon):
        return {"kind": "english_lexicon"}
    if isinstance(part, Lexicon) and (added := beyond_english(part)):
        return {"kind": "english_lexicon", "added": describe(added, tensors, name)}
    if isinstance(part, Lexicon):
        entries = [[w, p, *phones] for w in part.words for phones, p in part.entries[w].items()]
        return {"kind": "lexicon", "entries": entries}
    if isinstance(part, NgramModel) and is_large(part):
        part = PackedNgram.of(part)
    if isinstance(part, nn.Module) and is_users(part):
        return {"kind": "user_module", "name": type(part).__qualname__, "with": arguments_of(part)}
    names = {getattr(build, "__self__", build): kind for kind, build in KINDS.items()}
    if type(part) not in names:
        raise TypeError(f"{name} is a {type(part).__name__}, which is not in the table of kinds")
    kind = names[type(part)]
    keys = inspect.signature(KINDS[kind]).parameters
    return {"kind": kind} | {k: describe(getattr(part, k), tensors, f"{name}.{k}") for k in keys}


def rebuild(data: Any, tensors: Mapping[str, Tensor], code: list[UserCode]) -> Any:
    """The inverse of `describe`. A user's module is taken out of `code`."""
    if isinstance(data, list):
        return tuple(rebuild(item, tensors, code) for item in data)
    if not isinstance(data, dict):
        return data
    kind, arguments = data["kind"], {key: value for key, value in data.items() if key != "kind"}
    if kind == "user_module":
        if not code and data["name"] not in _allowed:
            raise WrongModule(
                f"Its emission is the module {data['name']}, and a model file holds no code. "
                f"Open it in Python, with childasr.load(PATH, {data['name']})."
            )
        return Blueprint(code.pop() if code else _allowed[data["name"]], data["with"])
    if kind == "tensor":
        return tensors[data["name"]]
    if kind == "halved_tensor":
        return tensors[data["name"]].int()
    if kind == "lexicon":
        entries: dict[str, dict[tuple[str, ...], float]] = {}
        for word, probability, *phones in data["entries"]:
            entries.setdefault(word, {})[tuple(phones)] = probability
        return Lexicon(entries)
    if kind not in KINDS:
        raise UnknownPart(kind)
    if unknown := sorted(arguments.keys() - inspect.signature(KINDS[kind]).parameters.keys()):
        raise UnknownPart(f"{kind}.{unknown[0]}")
    part = KINDS[kind](**{key: rebuild(value, tensors, code) for key, value in arguments.items()})
    return part.unpacked() if isinstance(part, PackedNgram) else part
