"""Everything that is wrong with a corpus, found before any training."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from childasr.audio.sources import AudioFile
from childasr.corpus.assembly import Listing, transcribed
from childasr.corpus.folder import list_folder
from childasr.corpus.kaldi import list_data_folder
from childasr.corpus.splits import shared_speakers
from childasr.corpus.timit import is_timit, load_timit
from childasr.corpus.utterance import Utterance, by_speaker, spoken_phones
from childasr.corpus.vocabulary import lexicon_of, unknown_words
from childasr.errors import InputError
from childasr.frontend import Frontend
from childasr.frontend.level import is_silent
from childasr.jit import map_threads
from childasr.model import Model
from childasr.text.lexicon import Lexicon
from childasr.text.lexicon_file import english_lexicon, read_lexicon
from childasr.text.tables import abridged
from childasr.text.transcript import Speller
from childasr.training.data.batches import example_of

_PARTS = ("train", "dev", "test")
_RARE_PHONE = 10
_CLIPPED_SHARE = 0.01
# Slower than this, most of a recording is not its transcript.
_MOST_SECONDS_PER_WORD, _SECONDS_OF_GRACE = 3.0, 15.0


@dataclass
class Findings:
    """Each line names a place, the cause and the remedy."""

    sizes: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    """These lose speech, or make results wrong."""
    advice: list[str] = field(default_factory=list)


def check_corpus(root: Path | str, lexicon: Path | str | None = None) -> Findings:
    """Check a corpus of any layout, or one folder of recordings with their texts."""
    root, found = Path(root).expanduser().absolute(), Findings()
    if not root.is_dir():
        raise InputError(f"{root}: is not a folder. Name the corpus's.")
    if is_timit(root):
        corpus = load_timit(root, lexicon=lexicon, separate_dev=True)
        words, parts = corpus.lexicon, {part: getattr(corpus, part) for part in _PARTS}
    else:
        words = _lexicon(lexicon or lexicon_of(root) or lexicon_of(root / "resource"), found)
        parts, speller = {}, Speller(words)
        for part, listing in _listings(root, found).items():
            parts[part], problems = transcribed(listing, speller)
            found.problems += problems
            if not parts[part]:
                found.problems.append(f"{part}: has no usable utterance. Add recordings and texts.")

    model, owners = Model.untrained(words), defaultdict(list)
    for part, utterances in parts.items():
        heard = map_threads(lambda utterance: _hear(model, utterance), utterances)
        found.problems += [line for _, _, own in heard for line in own.problems]
        found.advice += [line for _, _, own in heard for line in own.advice]
        minutes, speakers = sum(seconds for seconds, *_ in heard) / 60, by_speaker(utterances)
        sizes = (
            f"{len(utterances):,} utterances, {len(speakers):,} speakers, {minutes:,.1f} minutes"
        )
        found.sizes.append(f"{part}: {sizes}")
        for utterance, (_, digest, _) in zip(utterances, heard, strict=True):
            owners[digest].append((part, utterance.id))
    for same in (own for digest, own in owners.items() if digest and len(own) > 1):
        lines = found.problems if len({part for part, _ in same}) > 1 else found.advice
        names = abridged(f"{id} in {part}" for part, id in same)
        lines.append(f"{names}: are the same recording. Keep one of them.")
    _check_labels(parts, words, found)
    return found


def _lexicon(path: Path | str | None, found: Findings) -> Lexicon:
    try:
        return read_lexicon(path, found.problems) if path else english_lexicon()
    except InputError as error:
        found.problems.append(f"{error} The English dictionary stands in for it in this check.")
        return english_lexicon()


def _listings(root: Path, found: Findings) -> dict[str, Listing]:
    folders = {p.name.lower(): p for p in sorted(root.iterdir()) if p.name.lower() in _PARTS}
    missing = " and ".join(f"{part}/" for part in ("train", "test") if part not in folders)
    if missing:
        lines = found.problems if folders else found.advice
        lines.append(f"{root}: lacks {missing}. To train on it, put recordings there.")
    listings = {}
    for part, folder in (folders or {root.name: root}).items():
        try:
            kaldi = (folder / "wav.scp").exists()
            listings[part] = (
                list_data_folder(folder, lenient=True) if kaldi else list_folder(folder)
            )
        except InputError as error:
            found.problems.append(str(error))
    return listings


def _hear(model: Model, utterance: Utterance) -> tuple[float, str | None, Findings]:
    """Its length, its content's hash, and what is wrong with it."""
    found, frontend, audio = Findings(), Frontend(), utterance.audio
    name = f"{audio.path} ({utterance.id})" if isinstance(audio, AudioFile) else utterance.id
    try:
        waveform = audio.load(frontend.sample_rate)
    except InputError as error:
        return 0.0, None, Findings(problems=[str(error)])
    seconds, power = len(waveform) / frontend.sample_rate, frontend.spectra([waveform]).power[0]
    if is_silent(power):
        found.problems.append(f"{name}: holds only silence. Record it again, or leave it out.")
        return seconds, None, found
    if (waveform.abs() >= 0.999 * waveform.abs().max()).float().mean() > _CLIPPED_SHARE:
        found.advice.append(f"{name}: is clipped, which costs accuracy. Record at a lower level.")
    if seconds > _SECONDS_OF_GRACE + _MOST_SECONDS_PER_WORD * len(utterance.words or ()):
        found.advice.append(
            f"{name}: lasts {seconds:.0f} s for {len(utterance.words or ())} words. "
            "Check that the text is complete, or cut the recording."
        )
    # Unknown words are listed once for all. Here each takes the least room that a word can.
    given = utterance.pronunciations or [None] * len(utterance.words or ())
    stand_ins = tuple(
        phones or (None if word in model.lexicon else model.tying.phones[1:2])
        for word, phones in zip(utterance.words or (), given, strict=True)
    )
    try:
        example_of(model, replace(utterance, pronunciations=stand_ins), lambda _: len(power))
    except InputError as error:
        found.problems.append(f"{name}: {error}")
    return seconds, audio.digest(), found


def _check_labels(
    parts: Mapping[str, Sequence[Utterance]], words: Lexicon, found: Findings
) -> None:
    everything = [utterance for own in parts.values() for utterance in own]
    places = {word: u.id for u in reversed(everything) for word in u.words or ()}
    found.problems += [
        f'"{word}" is not in the lexicon, and is said {count:,} times, first in {places[word]}. '
        "Add its phones to a lexicon, or correct its spelling."
        for word, count in unknown_words(everything, words).most_common()
    ]
    seen = [*parts.get("train", ()), *parts.get("dev", ())]
    if problem := shared_speakers(seen, parts.get("test", ())):
        found.problems.append(problem)
    if train := parts.get("train"):
        counts = Counter(p for phones in spoken_phones(train, words).values() for p in phones)
        if rare := [phone for phone in words.phones if counts[phone] < _RARE_PHONE]:
            found.advice.append(
                f"train: has these phones fewer than {_RARE_PHONE} times, so they will be badly "
                f"learnt: {abridged(rare, ' ', 100)}. Add speech with them."
            )
        if ageless := sorted({u.speaker for u in everything if u.age is None}):
            found.advice.append(
                f"These speakers have no age, so count as neither child nor adult: "
                f"{abridged(ageless)}. Give ages in spk2age, or run experiment=baseline."
            )
