"""The model file: safetensors, with a format version, the parts and a checksum as metadata."""

import hashlib
import json
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar

import safetensors
import safetensors.torch
import torch
from torch import Tensor

from childasr.acoustic.neural.network import UserCode, WrongModule
from childasr.errors import ChildASRError, InputError
from childasr.recognizer.parts import UnknownPart, describe, rebuild
from childasr.runtime.files import write_whole

FORMAT = 1
_MOST_BYTES = 4 * 2**30

Whole = TypeVar("Whole")


def write_parts(path: Path, parts: Mapping[str, Any]) -> None:
    text, tensors = _flattened(parts)
    metadata = {"format": str(FORMAT), "parts": text, "sha256": _checksum(text, tensors)}
    write_whole(path, safetensors.torch.save(tensors, metadata))


def read_parts(path: Path, assemble: Callable[..., Whole], module: UserCode | None = None) -> Whole:
    """Call `assemble` with the file's parts as keyword arguments."""
    if not path.is_file():
        raise InputError(f"{path}: no such model file. Runs write theirs to outputs/RUN/models/.")
    if path.stat().st_size > _MOST_BYTES:
        raise InputError(f"{path}: is larger than the 4 GB that a model may be. Check the path.")
    upgrade = "Upgrade childasr to read it."
    try:
        with safetensors.safe_open(path, "pt") as file:
            metadata = file.metadata() or {}
            if not metadata.get("format", "").isdigit():
                raise InputError(f"{path}: is not a childasr model. Name one that a run wrote.")
            if int(metadata["format"]) > FORMAT:
                raise InputError(f"{path}: has the newer format {metadata['format']}. {upgrade}")
            # Cloned, so that the model outlives a file that is overwritten.
            tensors = {name: file.get_tensor(name).clone() for name in file.keys()}  # noqa: SIM118
        if _checksum(metadata["parts"], tensors) != metadata["sha256"]:
            raise ValueError("its checksum is wrong")
        parts = json.loads(metadata["parts"])
        code = [] if module is None else [module]
        whole = assemble(**{name: rebuild(data, tensors, code) for name, data in parts.items()})
        if code:
            raise WrongModule("It holds no module of a user's. Load it without one.")
        return whole
    except WrongModule as error:
        raise InputError(f"{path}: {error}") from error
    except UnknownPart as error:
        raise InputError(f"{path}: uses '{error}', from a newer version. {upgrade}") from error
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error}). Check its permissions.") from error
    except (
        safetensors.SafetensorError,
        ChildASRError,
        AttributeError,
        LookupError,
        RuntimeError,
        TypeError,
        ValueError,
    ) as error:
        raise InputError(
            f"{path}: is damaged, or is not a model file ({error}). Copy it or train it again."
        ) from error


def content_digest(part: Any) -> str:
    """A hash of everything that a model file would hold of the part."""
    return _checksum(*_flattened({"part": part}))


@torch.no_grad()
def _flattened(parts: Mapping[str, Any]) -> tuple[str, dict[str, Tensor]]:
    tensors: dict[str, Tensor] = {}
    described = {name: describe(part, tensors, name) for name, part in parts.items()}
    return json.dumps(described, separators=(",", ":")), tensors


def _checksum(text: str, tensors: Mapping[str, Tensor]) -> str:
    digest = hashlib.sha256(text.encode())
    for name, tensor in sorted(tensors.items()):
        content = tensor.flatten().view(torch.uint8).numpy().tobytes() if tensor.numel() else b""
        digest.update(f"{name} {tuple(tensor.shape)}".encode() + content)
    return digest.hexdigest()
