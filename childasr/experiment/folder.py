"""The guard that keeps a run from replacing what another has finished, or what it reads itself.

Hydra is told to write nothing into a run's folder, so that a run which is refused leaves no trace.
"""

import json
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from childasr.errors import OutputError
from childasr.experiment.building import flattened
from childasr.experiment.config import Experiment, effective_settings
from childasr.experiment.results import Results, write_results
from childasr.experiment.sweep import COMPARISON, REPORT, RESULTS, other_folder, refusal
from childasr.runtime.files import cache_folder, digest_of, file_digest, write_whole

_PROVENANCE = ".hydra/provenance.json"
"""The release, settings and inputs that made the folder, and the digests of its models."""


class RunFolder:
    """Making one checks all that can be checked without the corpus, and writes nothing."""

    def __init__(self, path: Path, experiment: Experiment, settings: Mapping[str, Any]) -> None:
        self._path = path
        self._models = [path / f"models/{name}.safetensors" for name in experiment.order()]
        self._repeats = not experiment.overwrite and (path / RESULTS).exists()
        self._provenance: dict[str, Any] = {
            "release": version("childasr"),
            "settings": flattened(effective_settings(experiment, settings)),
        }

        read = {file: key for key, file in _named_files(flattened(settings)).items()}
        ngrams = [path / f"language_models/{name}.arpa.gz" for name in experiment.in_use("tasks")]
        for file in (*self._models, *ngrams):
            if key := read.get(file.resolve()):
                raise OutputError(
                    f"{file}: this run reads it as {key}, and would replace it. {other_folder()}."
                )
        if experiment.overwrite:
            return
        if (path / COMPARISON).exists():
            raise refusal(path, "holds a finished sweep")
        if self._repeats:
            self._require_same("settings")
            for file in self._models:
                written = self._earlier()["models"].get(file.name)
                if written and file_digest(file) not in (None, written):
                    raise refusal(file, "has changed since a run wrote it")
        elif not (path / _PROVENANCE).exists():
            for file in filter(Path.exists, (*self._models, *ngrams, path / REPORT)):
                raise refusal(file, "exists, and no run of this release wrote it")

    def admit(self, inputs: Mapping[str, str]) -> None:
        """Refuse inputs, given as digests by name, that are not those of a finished run here."""
        named = _named_files(self._provenance["settings"])
        files = {f"the file that {key} names": file_digest(file) for key, file in named.items()}
        self._provenance["inputs"] = {**inputs, **files}
        if self._repeats:
            self._require_same("inputs")

    def begin(self, configs: Mapping[str, str]) -> None:
        """Clear away what an earlier attempt left, and save the texts of Hydra's configs."""
        if not self._repeats:
            # A repeat stays finished throughout. Otherwise these would describe other models.
            (self._path / RESULTS).unlink(missing_ok=True)
            (self._path / REPORT).unlink(missing_ok=True)
        for folder in (".", "*", "hypotheses/*"):
            for temporary in self._path.glob(f"{folder}/.*.partial"):
                temporary.unlink()
        for name, text in configs.items():
            write_whole(self._path / ".hydra" / f"{name}.yaml", text)
        # Saving a model again can change its bytes, so none is vouched for until all are saved.
        self._write_provenance(models={})

    def finish(self, results: Results) -> None:
        self._write_provenance({file.name: file_digest(file) for file in self._models})
        write_results(results, self._path / RESULTS)

    def _write_provenance(self, models: Mapping[str, str | None]) -> None:
        content = json.dumps({**self._provenance, "models": models}, indent=2)
        write_whole(self._path / _PROVENANCE, content + "\n")

    def _earlier(self) -> dict[str, Any]:
        with suppress(OSError, ValueError, LookupError):
            earlier = json.loads((self._path / _PROVENANCE).read_bytes())
            if earlier["release"] == self._provenance["release"]:
                return earlier
        raise refusal(self._path, "holds a run that another release of childasr finished")

    def _require_same(self, section: str) -> None:
        earlier, now = self._earlier()[section], self._provenance[section]
        for key in now | earlier:
            if (before := earlier.get(key)) != (after := now.get(key)):
                change = f"was {json.dumps(before)}, and is now {json.dumps(after)}"
                change = change if section == "settings" else "has changed since"
                raise refusal(self._path, f"holds a finished run, and {key} {change}")


def _named_files(settings: Mapping[str, Any]) -> dict[str, Path]:
    """By key, with links resolved. Unlike Path's methods, those of os.path accept any text."""
    texts = {key: os.path.expanduser(str(value)) for key, value in settings.items()}  # noqa: PTH111
    return {key: Path(text).resolve() for key, text in texts.items() if os.path.isfile(text)}  # noqa: PTH113


@contextmanager
def locking(folder: Path) -> Iterator[None]:
    """One run at a time. The lock is in the cache, since the folder may have to stay untouched."""
    try:
        lock = FileLock(cache_folder() / "locks" / digest_of(folder.resolve())).acquire(timeout=0)
    except Timeout:
        raise OutputError(f"{folder}: another run is writing to it. {other_folder()}.") from None
    with lock:
        yield
