"""Results as JSON, one line each, so that several make a JSON Lines file."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

from childasr.audio import Seconds
from childasr.formats import Source
from childasr.model import Span
from childasr.results import Assessment, Reading

# Keys that are left out where they were not measured. Times stay, as null.
_OPTIONAL = {
    *("miscue", "unclear", "patterns", "pattern"),
    *("status", "score", "confidence", "alternatives", "matches_text", "reached", "said"),
    *("said_text", "misread", "line", "spoken", "speaker", "channel", "language"),
    *("role", "utterance", "disfluency", "utterances", "speakers"),
}


def as_json(reading: Reading, source: Source) -> str:
    return _line(as_data(reading, str(source.path)))


def as_data(reading: Reading, name: str) -> dict[str, Any]:
    return {"audio": name, "model": reading.model, **present_data(reading)}


def present_data(result: Any) -> dict[str, Any]:
    """A dataclass of results, without what was not measured."""
    # In an assessment, a phone that was left out was said as null.
    optional = _OPTIONAL - {"said", "miscue"} if isinstance(result, Assessment) else _OPTIONAL

    def present(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        return {key: value for key, value in pairs if value is not None or key not in optional}

    return asdict(result, dict_factory=present)


def tiers_as_json(
    tiers: Mapping[str, Sequence[Span]], duration: Seconds, name: str, model: str, language: str
) -> str:
    described = {
        tier: [{"value": value, "start": start, "end": end} for value, start, end in spans]
        for tier, spans in tiers.items()
    }
    heading = {"audio": name, "model": model, "language": language, "duration": duration}
    return _line(heading | {"tiers": described})


def _line(content: Mapping[str, Any]) -> str:
    return json.dumps(content, ensure_ascii=False, allow_nan=False) + "\n"
