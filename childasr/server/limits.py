"""What the server takes at most. Past any of these, it refuses at once."""

from dataclasses import dataclass

from childasr.audio import Seconds
from childasr.audio.sound import Limit


@dataclass(frozen=True)
class Limits:
    upload_bytes: int = 100_000_000
    upload_wait: Seconds = 30
    """For each further part of a request's body."""
    audio_seconds: Seconds = 30 * 60
    """Of an upload, or of a live reading."""
    text_characters: int = 50_000
    uploads: int = 8
    """That are being sent, waiting or worked on."""
    live_readers: int = 10
    """They share one thread, which falls behind with more."""
    live_wait: Seconds = 30
    """For the next message of a live reading."""
    message_bytes: int = 2**20
    connections: int = 200

    @property
    def audio(self) -> Limit:
        return Limit(self.audio_seconds, samples=self.audio_seconds * 48_000 * 2)
