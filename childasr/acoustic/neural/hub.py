"""Fetching a speech encoder with `transformers`, and running its first layers on a waveform."""

import hashlib
import importlib
import logging
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from pickle import UnpicklingError
from types import ModuleType
from typing import Any, Self

import torch
from jaxtyping import Float
from safetensors import SafetensorError
from torch import Tensor, nn

from childasr.errors import SettingError

logger = logging.getLogger(__name__)

SAMPLE_RATE = 16000
_CONFIG, _EXTRACTOR = "config.json", "preprocessor_config.json"
# In order of preference. The second is a pickle, and is read as weights only.
_WEIGHTS = ("model.safetensors", "pytorch_model.bin")

Layers = list[Float[Tensor, "frame width"]]


class Pretrained(nn.Module):
    """An encoder's first layers, frozen. It maps one waveform to the outputs of some of them."""

    def __init__(self, whole: Any, extractor: Any, depth: int) -> None:
        super().__init__()
        self._is_whisper, self._extractor = whole.config.model_type == "whisper", extractor
        self.network = whole.encoder if self._is_whisper else whole
        self.width: int = whole.config.hidden_size
        strides = (2, extractor.hop_length) if self._is_whisper else whole.config.conv_stride
        self.hop: int = math.prod(strides)
        del self.layers[depth:]
        self.requires_grad_(False).eval()

    @property
    def layers(self) -> nn.ModuleList:
        return (self.network if self._is_whisper else self.network.encoder).layers

    def train(self, mode: bool = True) -> Self:
        """Never in training mode, in which these encoders drop whole layers and mask frames."""
        return super().train(False)

    def forward(self, waveform: Float[Tensor, " sample"], layers: Sequence[int]) -> Layers:
        run = _whisper if self._is_whisper else _wav2vec
        return run(self.network, self._extractor, waveform.detach(), layers)


def current_revision(name: str) -> str:
    """The hub's newest commit, or the last one fetched if it is out of reach; a folder's hash."""
    with _explained(name):
        if not Path(name).is_dir():
            return _fetched(name, _CONFIG, None).parent.name
        with _weights_in(Path(name)).open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()


def load(name: str, revision: str | None, depth: int) -> Pretrained:
    """A new copy of the first `depth` layers."""
    transformers = _library("transformers")
    with _explained(name), _quiet(transformers):
        # Weights and the library's own classes only, so that no name can make it run code.
        weights, safely = _weights(name, revision), {"trust_remote_code": False}
        extractor = transformers.AutoFeatureExtractor.from_pretrained(weights.parent, **safely)
        whole = transformers.AutoModel.from_pretrained(
            weights.parent,
            use_safetensors=weights.suffix == ".safetensors",
            weights_only=True,
            dtype=torch.float32,
            **safely,
        )
    if (kind := whole.config.model_type) not in ("whisper", "wav2vec2", "hubert", "wavlm"):
        raise SettingError(
            f"{name}: is a model of the type {kind}. "
            "Name a Whisper, wav2vec 2.0, HuBERT or WavLM model."
        )
    if depth > (count := len(whole.encoder.layers)):
        raise SettingError(f"{name}: has no layer {depth}. Choose from 1 to {count}.")
    return Pretrained(whole, extractor, depth)


def _weights(name: str, revision: str | None) -> Path:
    """Once a commit's three files are here, the hub is not asked again."""
    if Path(name).is_dir():
        if revision not in (None, current_revision(name)):
            raise SettingError(
                f"{name}: holds other weights than the model was trained on. Put those back, "
                "or train the model again."
            )
        return _weights_in(Path(name))
    revision = revision or current_revision(name)
    folder = _fetched(name, _CONFIG, revision).parent
    _fetched(name, _EXTRACTOR, revision)
    with suppress(FileNotFoundError):
        return _weights_in(folder)
    logger.info(f"Downloading the encoder {name}. It is kept for later runs.")
    with suppress(_library("huggingface_hub.errors").RemoteEntryNotFoundError):
        return _fetched(name, _WEIGHTS[0], revision)
    return _fetched(name, _WEIGHTS[1], revision)


def _weights_in(folder: Path) -> Path:
    for path in (folder / name for name in _WEIGHTS):
        if path.is_file():
            return path
    raise FileNotFoundError("it has no weights")


def _fetched(name: str, file: str, revision: str | None) -> Path:
    return Path(_library("huggingface_hub").hf_hub_download(name, file, revision=revision))


def _whisper(encoder: Any, extractor: Any, waveform: Tensor, layers: Sequence[int]) -> Layers:
    """Its own `forward` insists on 30 seconds, which is seven times the work for a sentence."""
    inputs = extractor(
        waveform.cpu().numpy(), sampling_rate=SAMPLE_RATE, padding=False, return_tensors="pt"
    )
    mel = inputs.input_features.to(waveform.device)
    hidden = nn.functional.gelu(encoder.conv2(nn.functional.gelu(encoder.conv1(mel)))).mT
    outputs = [hidden + encoder.embed_positions.weight[: hidden.shape[1]]]
    for layer in encoder.layers:
        output = layer(outputs[-1], None)
        outputs.append(output[0] if isinstance(output, tuple) else output)  # By version.
    return [outputs[layer][0] for layer in layers]


def _wav2vec(encoder: Any, extractor: Any, waveform: Tensor, layers: Sequence[int]) -> Layers:
    inputs = extractor(waveform.cpu().numpy(), sampling_rate=SAMPLE_RATE, return_tensors="pt")
    outputs = encoder(inputs.input_values.to(waveform.device), output_hidden_states=True)
    return [outputs.hidden_states[layer][0] for layer in layers]


def _library(name: str) -> ModuleType:
    try:
        return importlib.import_module(name)
    except ImportError as error:
        raise SettingError(
            "A pretrained encoder needs transformers. Run: pip install --upgrade transformers"
        ) from error


@contextmanager
def _explained(name: str) -> Iterator[None]:
    """As a wrong setting, since callers pass over an `InputError` to the next recording."""
    try:
        yield
    except SettingError:
        raise
    except UnpicklingError as error:
        raise SettingError(
            f"{name}: its {_WEIGHTS[1]} is damaged, or holds more than weights, and so could run "
            f"code. Use a copy with {_WEIGHTS[0]}."
        ) from error
    except (OSError, EOFError, RuntimeError, ValueError, SafetensorError) as error:
        cause = str(error).strip().partition("\n")[0]
        raise SettingError(
            f"{name}: the encoder cannot be loaded ({cause}). Check the name and the connection. "
            f"It needs {_CONFIG}, {_EXTRACTOR}, and {' or '.join(_WEIGHTS)}."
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
