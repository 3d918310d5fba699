"""Opening a model on the device that a user names."""

from functools import cache
from pathlib import Path

import torch

from childasr.errors import SettingError
from childasr.recognizer import Recognizer
from childasr.recognizer.loading import recognizer_of
from childasr.shipped import SHIPPED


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


def _moved(recognizer: Recognizer, device: torch.device) -> Recognizer:
    return recognizer if recognizer.model.device == device else recognizer.to(device)


_moved_once = cache(_moved)
