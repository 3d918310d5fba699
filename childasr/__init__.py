"""A differentiable HMM speech recogniser for children's voices."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from childasr.api import align, assess, transcribe

__all__ = ["align", "assess", "transcribe"]


def __getattr__(name: str) -> Any:
    """Torch is imported only when it is needed, so that `childasr --help` answers at once."""
    if name not in __all__:
        raise AttributeError(f"module 'childasr' has no attribute {name!r}")
    from childasr import api

    return getattr(api, name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
