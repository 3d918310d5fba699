"""How the beam search weighs and prunes its paths."""

from dataclasses import dataclass, field

from childasr.errors import SettingError, require_positive


@dataclass(frozen=True)
class SearchSettings:
    """A path scores `acoustic + lm_weight * (log probability of its words - word_penalty each)`."""

    lm_weight: float = 16.0
    word_penalty: float = 0.0
    beam: float = 9.0
    """Paths further behind the best are dropped. Like the penalty it is multiplied by
    `lm_weight`, so a greater weight cannot push every word's cost out of the beam."""
    max_active: int = 600
    """The beam narrows so that about this many paths at most survive a frame."""
    look_ahead: int = field(default=0, kw_only=True)
    """Pruning sees the acoustic scores of so many more frames, so a narrower beam is as accurate.
    A search that is fed in chunks then lags by as many."""

    def __post_init__(self) -> None:
        require_positive(self, "lm_weight", "beam", "max_active")
        if self.look_ahead < 0:
            raise SettingError(f"look_ahead is {self.look_ahead}. Make it 0 or more.")
