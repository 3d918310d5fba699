"""The files of a pretrained model, from Hugging Face or from a folder."""

import hashlib
import json
import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from pickle import UnpicklingError
from typing import Any, Self

import torch
from safetensors import SafetensorError, safe_open
from torch import Tensor, nn

from childasr.errors import SettingError

logger = logging.getLogger(__name__)

SAMPLE_RATE = 16000
TOKENIZER = "tokenizer.json"
_CONFIG, _EXTRACTOR = "config.json", "preprocessor_config.json"
# In order of preference. The second is a pickle, and is read as weights only.
_WEIGHTS = ("model.safetensors", "pytorch_model.bin")


@dataclass(frozen=True)
class Checkpoint:
    """A pretrained model whose weights and settings are on this machine."""

    name: str
    path: Path
    """Of its weights."""

    @classmethod
    def of(cls, name: str, revision: str | None) -> Self:
        """Once a commit's files are here, the hub is not asked again."""
        if Path(name).is_dir():
            if revision not in (None, current_revision(name)):
                raise SettingError(
                    f"{name}: holds other weights than the model was trained on. Put those back, "
                    "or train the model again."
                )
            return cls(name, _weights_in(Path(name)))
        from huggingface_hub.errors import RemoteEntryNotFoundError

        revision = revision or current_revision(name)
        folder = _fetched(name, _CONFIG, revision).parent
        _fetched(name, _EXTRACTOR, revision)
        with suppress(FileNotFoundError):
            return cls(name, _weights_in(folder))
        logger.info(f"Downloading {name}. It is kept for later runs.")
        with suppress(RemoteEntryNotFoundError):
            return cls(name, _fetched(name, _WEIGHTS[0], revision))
        return cls(name, _fetched(name, _WEIGHTS[1], revision))

    @property
    def config(self) -> dict[str, Any]:
        return json.loads(self.file(_CONFIG).read_bytes())

    def file(self, name: str) -> Path:
        """Another of the model's files."""
        if (path := self.path.with_name(name)).is_file() or Path(self.name).is_dir():
            return path
        return _fetched(self.name, name, self.path.parent.name)

    def fill(self, module: nn.Module, prefix: str) -> None:
        """Give the module, in float32, the weights whose names start with the prefix."""
        names, read = self._tensors()
        stored = {name.removeprefix("model.").removeprefix(prefix): name for name in names}
        stored = {key: name for key, name in stored.items() if prefix in name}
        state = {key: read(stored[key]).float() for key in module.state_dict() if key in stored}
        module.load_state_dict(state, assign=True)

    def _tensors(self) -> tuple[list[str], Callable[[str], Tensor]]:
        if self.path.suffix != ".safetensors":
            state = torch.load(self.path, "cpu", weights_only=True)
            return list(state), state.__getitem__

        def read(name: str) -> Tensor:
            # A copy: any view would keep all of the file that has been read in memory.
            with safe_open(self.path, "pt") as file:
                return file.get_tensor(name).clone()

        with safe_open(self.path, "pt") as file:
            return file.keys(), read


def current_revision(name: str) -> str:
    """The hub's newest commit, or the last one fetched if it is out of reach; a folder's hash."""
    with explained(name):
        if not Path(name).is_dir():
            return _fetched(name, _CONFIG, None).parent.name
        with _weights_in(Path(name)).open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()


@contextmanager
def explained(name: str) -> Iterator[None]:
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


def _weights_in(folder: Path) -> Path:
    for path in (folder / name for name in _WEIGHTS):
        if path.is_file():
            return path
    raise FileNotFoundError("it has no weights")


def _fetched(name: str, file: str, revision: str | None) -> Path:
    from huggingface_hub import hf_hub_download

    try:
        return Path(hf_hub_download(name, file, revision=revision))
    except (OSError, ValueError):
        raise
    except Exception as error:  # Its HTTP library's own, when a download breaks off.
        raise ConnectionError(str(error) or type(error).__name__) from error
