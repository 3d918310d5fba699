"""The models, each loaded once, and the threads that use them."""

import asyncio
import logging
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar
from functools import partial
from threading import Lock
from typing import Any, TypeVar

import anyio.from_thread
import anyio.to_thread
import torch

from childasr.corpus.demo import Voice, speak
from childasr.errors import SettingError
from childasr.language.registry import language_named
from childasr.live.follower import Follower
from childasr.pipeline import Pipeline
from childasr.recognizer.loading import recognizer_on
from childasr.runtime.cancellation import cancellation_check
from childasr.runtime.jit import keep_to_one_thread
from childasr.shipped import SHIPPED

Result = TypeVar("Result")

_warnings: ContextVar[list[str] | None] = ContextVar("warnings", default=None)


class Models:
    def __init__(
        self, default: str, device: str | None = None, language: str | None = None
    ) -> None:
        """`language` is that of the requests which name none."""
        self.language = language and language_named(language).code
        self.default, self.device, self._lock = default, device, Lock()
        self._recognizers = {default: recognizer_on(default, device)}

    def named(self, name: str | None) -> str:
        """A request may name a shipped model, and never a path."""
        if not name:
            return self.default
        if name not in SHIPPED:
            raise SettingError(f"model: there is no such model. Use one of {', '.join(SHIPPED)}.")
        return name

    def pipeline(self, name: str, **options: Any) -> Pipeline:
        with self._lock:
            recognizer = self._recognizers.get(name) or recognizer_on(name, self.device)
        options["language"] = options.get("language") or self.language
        return Pipeline(recognizer, name=name, **options)

    def warm_up(self) -> None:
        """So that the first reader does not wait for kernels and dictionaries."""
        text = "SIX ONE NINE"
        audio, follower = speak(text, Voice()).audio, Follower(text, device=self.device)
        follower.feed(audio.load(16_000))
        follower.finish()
        pipeline = self.pipeline(self.default)
        pipeline.frame(audio.load(pipeline.sample_rate), "a test")


class Workers:
    """Live chunks have threads of their own, so that no upload holds them up."""

    def __init__(self) -> None:
        cores = torch.get_num_threads()
        pool = partial(ThreadPoolExecutor, initializer=keep_to_one_thread)
        # Python's lock lets only one thread at a time run a chunk's many small steps.
        self._live, self._sessions = pool(1), pool(max(cores, 2))
        self._uploads = anyio.CapacityLimiter(max(cores // 2, 1))

    async def live(self, work: Callable[[], Result], is_quick: bool = True) -> Result:
        """Starting and finishing a reading are not quick."""
        pool = self._live if is_quick else self._sessions
        return await asyncio.get_running_loop().run_in_executor(pool, work)

    async def upload(self, work: Callable[[], Result]) -> tuple[Result, list[str]]:
        """With the warnings that it logs. If cancelled, it stops at its next checkpoint."""
        warnings = list[str]()

        def in_thread() -> Result:
            keep_to_one_thread()
            _warnings.set(warnings)
            cancellation_check.set(anyio.from_thread.check_cancelled)
            return work()

        return await anyio.to_thread.run_sync(in_thread, limiter=self._uploads), warnings


class PrivateLog(logging.Filter):
    """Messages about a recording may quote its text. They go to its sender, and not to the log."""

    def filter(self, record: logging.LogRecord) -> bool:
        if record.name.startswith(("childasr.server", "childasr.cli")):
            return True
        warnings = _warnings.get()
        if warnings is not None and record.levelno >= logging.WARNING:
            warnings.append(record.getMessage())
        return False
