"""Fetching a speech encoder with `transformers`, and running its first layers on a waveform."""

import hashlib
import importlib
import logging
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache, partial
from pathlib import Path
from threading import Lock
from types import ModuleType
from typing import Any, NamedTuple

import torch
from jaxtyping import Float
from safetensors import SafetensorError
from torch import Tensor, nn

from childasr.errors import SettingError
from childasr.precision import mixed_precision

logger = logging.getLogger(__name__)

SAMPLE_RATE = 16000
_CONFIG, _EXTRACTOR, _WEIGHTS = "config.json", "preprocessor_config.json", "model.safetensors"

Layers = list[Float[Tensor, "frame width"]]
_loading = Lock()


class Loaded(NamedTuple):
    run: Callable[[Float[Tensor, " sample"], Sequence[int]], Layers]
    width: int
    hop: int
    """In samples."""


def current_revision(name: str) -> str:
    """The hub's newest commit, or the last one fetched if it is out of reach; a folder's hash."""
    with _explained(name):
        if not Path(name).is_dir():
            return _fetched(name, _CONFIG, None).parent.name
        with Path(name, _WEIGHTS).open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()


def load(name: str, revision: str | None, depth: int, device: torch.device) -> Loaded:
    """The first `depth` layers. All threads share one copy."""
    with _loading:
        return _load(name, revision, depth, device)


@lru_cache(maxsize=2)
def _load(name: str, revision: str | None, depth: int, device: torch.device) -> Loaded:
    transformers = _library("transformers")
    with _explained(name), _quiet(transformers):
        # Safetensors and the library's own classes only, so that no name can make it run code.
        folder, safely = _folder(name, revision), {"trust_remote_code": False}
        extractor = transformers.AutoFeatureExtractor.from_pretrained(folder, **safely)
        whole = transformers.AutoModel.from_pretrained(
            folder, use_safetensors=True, dtype=torch.float32, **safely
        )
    config = whole.config
    if config.model_type == "whisper":
        network, stack = whole.encoder, whole.encoder
        run, hop = _whisper, 2 * extractor.hop_length
    elif config.model_type in ("wav2vec2", "hubert", "wavlm"):
        network, stack, run, hop = whole, whole.encoder, _wav2vec, math.prod(config.conv_stride)
    else:
        raise SettingError(
            f"{name}: is a model of the type {config.model_type}. "
            "Name a Whisper, wav2vec 2.0, HuBERT or WavLM model."
        )
    if depth > len(stack.layers):
        raise SettingError(f"{name}: has no layer {depth}. Choose from 1 to {len(stack.layers)}.")
    del stack.layers[depth:]
    network.to(device).eval().requires_grad_(False)
    return Loaded(partial(run, network, extractor), config.hidden_size, hop)


def _folder(name: str, revision: str | None) -> Path:
    """Once a commit's three files are here, the hub is not asked again."""
    if not Path(name).is_dir():
        revision = revision or current_revision(name)
        if not _library("huggingface_hub").try_to_load_from_cache(name, _WEIGHTS, None, revision):
            logger.info(f"Downloading the encoder {name}. It is kept for later runs.")
        for file in (_CONFIG, _EXTRACTOR):
            _fetched(name, file, revision)
        return _fetched(name, _WEIGHTS, revision).parent
    if revision not in (None, current_revision(name)):
        raise SettingError(
            f"{name}: holds other weights than the model was trained on. Put those back, "
            "or train the model again."
        )
    return Path(name)


def _fetched(name: str, file: str, revision: str | None) -> Path:
    return Path(_library("huggingface_hub").hf_hub_download(name, file, revision=revision))


def _whisper(encoder: Any, extractor: Any, waveform: Tensor, layers: Sequence[int]) -> Layers:
    """Its own `forward` insists on 30 seconds, which is seven times the work for a sentence."""
    inputs = extractor(
        waveform.cpu().numpy(), sampling_rate=SAMPLE_RATE, padding=False, return_tensors="pt"
    )
    with mixed_precision(waveform.device):
        mel = inputs.input_features.to(waveform.device)
        hidden = nn.functional.gelu(encoder.conv2(nn.functional.gelu(encoder.conv1(mel)))).mT
        outputs = [hidden + encoder.embed_positions.weight[: hidden.shape[1]]]
        for layer in encoder.layers:
            outputs.append(layer(outputs[-1], None))
    return [outputs[layer][0] for layer in layers]


def _wav2vec(encoder: Any, extractor: Any, waveform: Tensor, layers: Sequence[int]) -> Layers:
    inputs = extractor(waveform.cpu().numpy(), sampling_rate=SAMPLE_RATE, return_tensors="pt")
    with mixed_precision(waveform.device):
        outputs = encoder(inputs.input_values.to(waveform.device), output_hidden_states=True)
    return [outputs.hidden_states[layer][0] for layer in layers]


def _library(name: str) -> ModuleType:
    try:
        return importlib.import_module(name)
    except ImportError as error:
        raise SettingError(
            'A pretrained encoder needs the extra `neural`. Run: pip install "childasr[neural]"'
        ) from error


@contextmanager
def _explained(name: str) -> Iterator[None]:
    """As a wrong setting, since callers pass over an `InputError` to the next recording."""
    try:
        yield
    except SettingError:
        raise
    except (OSError, ValueError, SafetensorError) as error:
        cause = str(error).strip().partition("\n")[0]
        raise SettingError(
            f"{name}: the encoder cannot be loaded ({cause}). Check the name and the connection. "
            f"A folder or a hub's model needs {_CONFIG}, {_EXTRACTOR} and {_WEIGHTS}."
        ) from error


@contextmanager
def _quiet(transformers: Any) -> Iterator[None]:
    """Hold back its table of the weights that an encoder has no use for."""
    before = transformers.logging.get_verbosity()
    transformers.logging.set_verbosity_error()
    transformers.logging.disable_progress_bar()
    try:
        yield
    finally:
        transformers.logging.set_verbosity(before)
