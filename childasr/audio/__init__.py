"""Files, bytes and arrays to samples."""

from typing import TypeAlias

Seconds: TypeAlias = float
