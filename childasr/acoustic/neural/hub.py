"""The files of a pretrained model, from Hugging Face or from a folder."""

import hashlib
import json
import logging
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from pathlib import Path
from pickle import UnpicklingError
from typing import Any, Self

import torch
from safetensors import SafetensorError, safe_open
from torch import Tensor, nn

from childasr.errors import SettingError

logger = logging.getLogger(__name__)

SAMPLE_RATE = 16000
_CONFIG = "config.json"
# In order of preference. The last two are pickles, and are read as weights only.
_WEIGHTS = [
    name + index
    for name in ("model.safetensors", "pytorch_model.bin")
    for index in ("", ".index.json")
]
# Files that show a model to be in another library's format, and the way from there.
_OTHER_FORMATS = {
    "adapter_config.json": "it holds only PEFT's adapters: save what merge_and_unload() gives",
    "model.bin": "it is CTranslate2's: name the model that it was converted from",
    "*.pt": "it is OpenAI's: convert it with transformers' convert_openai_to_hf.py",
}


@dataclass(frozen=True)
class Checkpoint:
    """A pretrained model whose weights and settings are on this machine."""

    name: str
    folder: Path
    weights: tuple[Path, ...]
    """One file, or the shards."""

    @classmethod
    def of(cls, name: str, revision: str | None) -> Self:
        """Once a commit's files are here, the hub is not asked again."""
        if (folder := Path(name)).is_dir():
            if revision and pinned_revision(name, revision) != pinned_revision(name, None):
                raise SettingError(
                    f"{name}: holds other weights than the model was trained on. Put those back, "
                    "or train the model again."
                )
            return cls(name, folder, _shards(_weights_in(folder), folder.joinpath))
        from huggingface_hub.errors import RemoteEntryNotFoundError

        fetch = partial(fetched, name, revision=pinned_revision(name, revision))
        folder = fetch(_CONFIG).parent
        if not any((folder / file).is_file() for file in _WEIGHTS):
            logger.info(f"Downloading {name}. It is kept for later runs.")
            for file in _WEIGHTS:
                with suppress(RemoteEntryNotFoundError):
                    fetch(file)
                    break
        return cls(name, folder, _shards(_weights_in(folder), fetch))

    @cached_property
    def config(self) -> dict[str, Any]:
        return json.loads((self.folder / _CONFIG).read_bytes())

    def file(self, name: str) -> Path | None:
        """Another of the model's files, if it has that one."""
        from huggingface_hub import try_to_load_from_cache
        from huggingface_hub.errors import RemoteEntryNotFoundError

        if (path := self.folder / name).is_file():
            return path
        commit = self.folder.name
        # The cache also remembers the files that a commit lacks.
        if not (Path(self.name).is_dir() or try_to_load_from_cache(self.name, name, None, commit)):
            with suppress(RemoteEntryNotFoundError):
                return fetched(self.name, name, commit)
        return None

    def fill(self, module: nn.Module, prefix: str, sources: Mapping[str, list[str]] = {}) -> None:
        """Give the module, in float32, the weights whose names start with the prefix. One that is
        in `sources` gets the first of those names that the checkpoint has."""
        readers, state = self._readers(), {}
        for key in module.state_dict():
            names = [name for name in sources.get(key, [prefix + key]) if name in readers]
            if not names:
                raise ValueError(f"its weights lack {prefix}{key}")
            state[key] = readers[names[0]]().float()
        module.load_state_dict(state, assign=True)

    def _readers(self) -> dict[str, Callable[[], Tensor]]:
        """By name, without what the task's model or a compiled one puts before it."""
        readers: dict[str, Callable[[], Tensor]] = {}
        for path in self.weights:
            if path.suffix == ".safetensors":
                with safe_open(path, "pt") as file:
                    readers |= {name: partial(_read, path, name) for name in file.keys()}  # noqa: SIM118
            else:
                state = torch.load(path, "cpu", weights_only=True)
                readers |= {name: partial(state.__getitem__, name) for name in state}
        return {re.sub(r"^(_orig_mod\.|model\.)+", "", n): read for n, read in readers.items()}


def pinned_revision(name: str, revision: str | None) -> str:
    """The one given; or the hub's newest commit, or the last one fetched if it is out of reach.

    A folder has the hash of its weights. One that is given a commit is taken for a copy of it.
    """
    with explained(name):
        if not (folder := Path(name)).is_dir():
            return revision or fetched(name, _CONFIG, None).parent.name
        if revision and len(revision) == 2 * hashlib.sha256().digest_size:
            return revision
        paths = _shards(_weights_in(folder), folder.joinpath)
        return _digest(tuple((path.resolve(), path.stat().st_ctime_ns) for path in paths))


@contextmanager
def explained(name: str) -> Iterator[None]:
    """As a wrong setting, since callers pass over an `InputError` to the next recording."""
    try:
        yield
    except SettingError:
        raise
    except UnpicklingError as error:
        raise SettingError(
            f"{name}: its {_WEIGHTS[2]} is damaged, or holds more than weights, and so could run "
            f"code. Use a copy with {_WEIGHTS[0]}."
        ) from error
    except (OSError, EOFError, RuntimeError, ValueError, SafetensorError) as error:
        cause = str(error).strip().partition("\n")[0]
        raise SettingError(
            f"{name}: the encoder cannot be loaded ({cause}). Check the name and the connection. "
            f"It needs {_CONFIG}, and {_WEIGHTS[0]} or {_WEIGHTS[2]}, whole or in shards."
        ) from error


def _weights_in(folder: Path) -> Path:
    for path in (folder / name for name in _WEIGHTS):
        if path.is_file():
            return path
    causes = (cause for pattern, cause in _OTHER_FORMATS.items() if any(folder.glob(pattern)))
    raise FileNotFoundError(next(causes, "it has no weights"))


def _shards(weights: Path, locate: Callable[[str], Path]) -> tuple[Path, ...]:
    if weights.suffix != ".json":
        return (weights,)
    names = json.loads(weights.read_bytes()).get("weight_map", {}).values()
    return tuple(locate(Path(name).name) for name in sorted(set(names)))


@lru_cache
def _digest(files: tuple[tuple[Path, int], ...]) -> str:
    """Of files, each with the time when it last changed."""
    digest = hashlib.sha256()
    for path, _ in files:
        with path.open("rb") as file:
            hashlib.file_digest(file, lambda: digest)
    return digest.hexdigest()


def _read(path: Path, name: str) -> Tensor:
    # A copy: any view would keep all of the file that has been read in memory.
    with safe_open(path, "pt") as file:
        return file.get_tensor(name).clone()


def fetched(name: str, file: str, revision: str | None) -> Path:
    from huggingface_hub import hf_hub_download

    try:
        return Path(hf_hub_download(name, file, revision=revision))
    except (OSError, ValueError):
        raise
    except Exception as error:  # Its HTTP library's own, when a download breaks off.
        raise ConnectionError(str(error) or type(error).__name__) from error
