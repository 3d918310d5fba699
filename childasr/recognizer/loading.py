"""Opening the model that a user names, on the device that they name."""

from functools import cache
from pathlib import Path

import torch

from childasr.acoustic.neural import hub
from childasr.acoustic.neural.network import UserCode
from childasr.errors import InputError, SettingError
from childasr.model import Model
from childasr.recognizer import Recognizer
from childasr.shipped import OFFLINE, SHIPPED
from childasr.whisper.tokens import tokenizer_files


def load(model: Path | str, module: UserCode | None = None) -> Recognizer:
    """A shipped model by its name, or a model file by its path. Each call gives a new copy.

    If the file's emission is a module of your own, give its class as `module`. If the class needs
    more than the numbers of features and states, and the arguments that it keeps as attributes of
    the same names, give an instance.
    """
    path = SHIPPED[model] if model in SHIPPED else Path(model).expanduser()
    if not path.is_file():
        raise InputError(
            f"{model}: no such model file. Name one from a run's models/ folder, "
            f"or a shipped model: {', '.join(SHIPPED)}."
        )
    return Recognizer.load(path, module)


def recognizer_of(model: Recognizer | Path | str) -> Recognizer:
    """The one given, or else the one named. A shipped one is shared, so must not be changed."""
    if isinstance(model, Recognizer):
        return model
    return _shipped(model) if model in SHIPPED else load(model)


def model_name(model: Recognizer | Path | str) -> str | None:
    """As a result gives it."""
    return None if isinstance(model, Recognizer) else str(model)


def recognizer_on(model: Recognizer | Path | str, device: torch.device | str | None) -> Recognizer:
    """With no device, a `Recognizer` stays where it is, and any other model is on the CPU."""
    if device is None:
        return recognizer_of(model)
    device = usable_device(device)
    return (_moved_once if model in SHIPPED else _moved)(recognizer_of(model), device)


def usable_device(name: torch.device | str) -> torch.device:
    """The device, once a tensor has been there and back."""
    try:
        device = torch.device(name)
    except (RuntimeError, TypeError) as error:
        raise SettingError(
            f"There is no device {name!r}. Name one as PyTorch does: cpu, cuda, cuda:1 or mps."
        ) from error
    try:
        probe = torch.ones(1, device=device)
        probe.cpu()
    except Exception as error:  # Each backend has its own way to say that it is absent.
        usable = ["cpu", *(f"cuda:{index}" for index in range(torch.cuda.device_count()))]
        usable += ["mps"] if torch.backends.mps.is_available() else []
        raise SettingError(
            f"The device {name} is not on this machine, or PyTorch {torch.__version__} was built "
            f"without it. Use {' or '.join(usable)}."
        ) from error
    return probe.device


def fetch_pretrained(model: Model) -> None:
    """Download what the model stands on, before any work. No other model ever takes its place."""
    named = [e for e in (model.encoder, model.large_whisper) if e and not Path(e.name).is_dir()]
    try:
        for encoder in named:
            checkpoint = hub.Checkpoint.of(encoder.name, encoder.revision)
            if encoder.padding is not None:
                tokenizer_files(checkpoint)
    except (OSError, ValueError) as error:
        cause = str(error).strip().partition("\n")[0].partition(". ")[0]
        raise SettingError(
            f"The model needs {encoder.name} from Hugging Face, which cannot be downloaded "
            f"({cause}). Check the connection and try again. Or use --model {OFFLINE}, which needs "
            "no download, but makes far more errors."
        ) from error


def _moved(recognizer: Recognizer, device: torch.device) -> Recognizer:
    return recognizer if recognizer.model.device == device else recognizer.to(device)


_shipped, _moved_once = cache(load), cache(_moved)
