"""Everything that is wrong with a corpus, found before any training."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

from childasr.audio.sources import AudioFile
from childasr.corpus.assembly import Listing, language_of_corpus, texts_of, transcribed
from childasr.corpus.folder import list_folder, list_known_layout
from childasr.corpus.kaldi import list_data_folder
from childasr.corpus.librispeech import find_subsets, list_subsets
from childasr.corpus.splits import SPLITS, folders_to_list, shared_speakers, split_folders
from childasr.corpus.timit import is_timit, load_timit
from childasr.corpus.utterance import Utterance, by_speaker, spoken_phones
from childasr.corpus.vocabulary import Dictionary, lexicon_of, unknown_words
from childasr.errors import InputError
from childasr.frontend.level import is_silent
from childasr.language.general import Language
from childasr.language.lexicon import Lexicon
from childasr.language.registry import DEFAULT_LANGUAGE
from childasr.language.speller import Speller
from childasr.model import Model
from childasr.runtime.jit import map_threads
from childasr.text.tables import abridged
from childasr.training.data.batcher import checked_frames
from childasr.training.stage import Speech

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

    @contextmanager
    def noting(self, before: str = "", after: str = "") -> Iterator[None]:
        """An `InputError` ends the block, and becomes a problem."""
        try:
            yield
        except InputError as error:
            self.problems.append(f"{before}{error}{after}")


def check_corpus(
    root: Path | str, lexicon: Path | str | None = None, language: str | None = None
) -> Findings:
    """Check a corpus of any layout, or a manifest."""
    root, findings = Path(root).expanduser().absolute(), Findings()
    if not root.exists():
        raise InputError(f"{root}: no such folder. Name the corpus's folder or its manifest.")
    splits: dict[str, Speech] = {}
    if root.is_dir() and is_timit(root):
        corpus = load_timit(root, lexicon=lexicon, separate_dev=True)
        dictionary = Dictionary(Speller(corpus.lexicon, DEFAULT_LANGUAGE), root)
        splits = {split: getattr(corpus, split) for split in SPLITS}
    else:
        listings = _listings(root, findings)
        folder = root if root.is_dir() else root.parent
        source = lexicon or lexicon_of(folder) or lexicon_of(folder / "resource")
        dictionary = _dictionary(source, listings, findings, language_of_corpus(listings, language))
        for split, listing in listings.items():
            splits[split], problems = transcribed(listing, dictionary.speller)
            findings.problems += problems
            if not splits[split]:
                findings.problems.append(
                    f"{listing.place}: has no usable utterance. Add recordings and texts."
                )
        if "train" in splits and "test" not in splits:
            findings.advice.append(
                f"{root}: has no test split, so a run holds some speakers out of train. "
                "To choose them yourself, give it one."
            )

    everything = [utterance for utterances in splits.values() for utterance in utterances]
    words = dictionary.speller.lexicon
    if (dictionary.is_graphemic or dictionary.is_by_rule) and everything:
        words = dictionary.lexicon_for(everything, ())
    _check_recordings(splits, words, findings)
    if everything:
        with findings.noting(after=" For this check, write --language and --lexicon."):
            dictionary.check_language(everything, words, root)
            findings.problems += _unknown_words(everything, dictionary, words)
    _check_splits(splits, words, findings)
    return findings


def _dictionary(
    source: Path | str | None,
    listings: Mapping[str, Listing],
    findings: Findings,
    language: Language,
) -> Dictionary:
    with findings.noting(after=f" The {language.name} dictionary stands in for it in this check."):
        return Dictionary.open(source, texts_of(listings), findings.problems, language)
    return Dictionary.open(None, (), language=language)


def _listings(root: Path, findings: Findings) -> dict[str, Listing]:
    if root.is_dir() and not split_folders(root) and (subsets := find_subsets(root)):
        return list_subsets(root, subsets, {})
    listings, folders = {}, split_folders(root) if root.is_dir() else {}
    with findings.noting():
        is_kaldi = any(root.glob("wav.scp")) or any(root.glob("*/wav.scp"))
        if not is_kaldi and (known := list_known_layout(root)):
            return known
        folders = folders_to_list(root)
    for split, folder in folders.items():
        with findings.noting():
            if (folder / "wav.scp").exists():
                listings[split] = list_data_folder(folder, root, lenient=True)
            else:
                listings[split] = list_folder(folder, root)
    return listings


def _check_recordings(splits: Mapping[str, Speech], lexicon: Lexicon, findings: Findings) -> None:
    model, copies = Model.untrained(lexicon), defaultdict(list)
    for split, utterances in splits.items():
        inspections = map_threads(lambda utterance: _inspect(model, utterance), utterances)
        for utterance, (_, digest, found) in zip(utterances, inspections, strict=True):
            findings.problems += found.problems
            findings.advice += found.advice
            copies[digest].append((split, utterance.id))
        minutes = sum(seconds for seconds, *_ in inspections) / 60
        findings.sizes.append(
            f"{split}: {len(utterances):,} utterances, {len(by_speaker(utterances)):,} speakers, "
            f"{minutes:,.1f} minutes"
        )
    for same in (places for digest, places in copies.items() if digest and len(places) > 1):
        lines = findings.problems if len({split for split, _ in same}) > 1 else findings.advice
        names = abridged(f"{id} in {split}" for split, id in same)
        lines.append(f"{names}: are the same recording. Keep one of them.")


def _inspect(model: Model, utterance: Utterance) -> tuple[float, str | None, Findings]:
    """Its seconds, its digest if it holds any sound, and what is wrong with it."""
    findings, frontend, audio = Findings(), model.frontend, utterance.audio
    name = f"{audio.path} ({utterance.id})" if isinstance(audio, AudioFile) else utterance.id
    try:
        waveform = audio.load(frontend.sample_rate)
    except InputError as error:
        return 0.0, None, Findings(problems=[str(error)])
    seconds, power = len(waveform) / frontend.sample_rate, frontend.spectra([waveform]).power[0]
    if is_silent(power):
        findings.problems.append(f"{name}: holds only silence. Record it again, or leave it out.")
        return seconds, None, findings
    if (waveform.abs() >= 0.999 * waveform.abs().max()).float().mean() > _CLIPPED_SHARE:
        findings.advice.append(
            f"{name}: is clipped, which costs accuracy. Record at a lower level."
        )
    if seconds > _SECONDS_OF_GRACE + _MOST_SECONDS_PER_WORD * len(utterance.words or ()):
        findings.advice.append(
            f"{name}: lasts {seconds:.0f} s for {len(utterance.words or ())} words. "
            "Check that the text is complete, or cut the recording."
        )
    # Unknown words are listed once for all. Here each takes the least room that a word can.
    given = utterance.pronunciations or [None] * len(utterance.words or ())
    stand_ins = tuple(
        phones or (None if word in model.lexicon else model.tying.phones[1:2])
        for word, phones in zip(utterance.words or (), given, strict=True)
    )
    with findings.noting(before=f"{name}: "):
        checked_frames(model, replace(utterance, pronunciations=stand_ins), lambda _: len(power))
    return seconds, audio.digest(), findings


def _unknown_words(speech: Speech, dictionary: Dictionary, lexicon: Lexicon) -> Iterator[str]:
    unknown = unknown_words(speech, lexicon)
    predicted = dictionary.predict(unknown)
    places = {word: u.id for u in reversed(speech) for word in u.words or ()}
    for word, count in unknown.most_common():
        effect = "G2P cannot read it, so training skips its utterances"
        if word in predicted:
            effect = f"G2P makes it {' '.join(predicted[word])}"
        yield (
            f'"{word}" is not in the lexicon, and is said {count:,} times, first in '
            f"{places[word]}. {effect}. Add its phones to a lexicon, or correct its spelling."
        )


def _check_splits(splits: Mapping[str, Speech], lexicon: Lexicon, findings: Findings) -> None:
    train, dev, test = (splits.get(split, ()) for split in SPLITS)
    if problem := shared_speakers(train, test):
        findings.problems.append(problem)
    if not train:
        return
    counts = Counter(p for phones in spoken_phones(train, lexicon).values() for p in phones)
    if rare := [phone for phone in lexicon.phones if counts[phone] < _RARE_PHONE]:
        findings.advice.append(
            f"train: has these phones fewer than {_RARE_PHONE} times, so they will be badly "
            f"learnt: {abridged(rare, ' ', 100)}. Add speech with them."
        )
    if ageless := {u.speaker for u in (*train, *dev, *test) if not (u.is_child or u.is_adult)}:
        findings.advice.append(
            f"These speakers have no age, so count as neither child nor adult: "
            f"{abridged(sorted(ageless))}. Give ages in speakers.csv or spk2age, or run "
            "experiment=baseline."
        )
