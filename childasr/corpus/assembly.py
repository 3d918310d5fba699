"""What all layouts share: from utterances with raw text to a corpus, with its warnings."""

import logging
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from childasr.audio.sound import check_channel
from childasr.corpus.ratings import read_ratings
from childasr.corpus.splits import first_hours, hold_out, hold_out_test, shared_speakers
from childasr.corpus.utterance import Audio, Corpus, Utterance, by_speaker
from childasr.corpus.vocabulary import Dictionary, lexicon_of
from childasr.errors import InputError
from childasr.language.general import Language
from childasr.language.identification import written_language
from childasr.language.registry import DEFAULT_LANGUAGE, language_named
from childasr.language.speller import Speller
from childasr.text.tables import Entry, abridged

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Listing:
    """One split as a layout finds it: utterances with their raw text, and what is missing."""

    place: Path
    entries: list[tuple[Utterance, Entry]] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)

    def only(self, wanted: Callable[[Utterance], bool]) -> "Listing":
        return replace(self, entries=[entry for entry in self.entries if wanted(entry[0])])


def assemble(
    root: Path,
    listings: Mapping[str, Listing],
    lexicon_source: Path | str | None,
    extra_words: Collection[str],
    *,
    hours: float | None = None,
    channel: int | None = None,
    scores: str = "scores.json",
    language: str | None = DEFAULT_LANGUAGE.code,
) -> Corpus:
    """Make a corpus, with the named lexicon, the root's own, or else that of its language.

    Dev and test are taken from train if `listings` has none.
    """
    check_channel(channel)
    spoken = language_of_corpus(listings, language)
    source = lexicon_source or lexicon_of(root)
    dictionary = Dictionary.open(source, texts_of(listings), language=spoken)
    splits, skipped, ratings = {}, [], read_ratings(root / scores)
    for split, listing in listings.items():
        utterances, problems = transcribed(listing, dictionary.speller)
        if not utterances and (split != "dev" or problems):
            raise InputError(
                f"{listing.place}: has no usable utterance. Each needs a recording and its text."
                + "".join(f"\n  {problem}" for problem in problems[:5])
            )
        splits[split] = [
            replace(u, audio=_on_channel(u.audio, channel), rating=ratings.get(u.id))
            for u in utterances
        ]
        skipped += problems
    warn_of_skipped(skipped)
    train, dev, test = _completed(splits, root)
    train = train if hours is None else first_hours(train, hours)
    lexicon = dictionary.completed(train, extra_words, listings["train"].place)
    if problem := shared_speakers(train + dev, test):
        logger.warning(problem)
    return Corpus(root.name, tuple(train), tuple(dev), tuple(test), lexicon, language=spoken.code)


def language_of_corpus(listings: Mapping[str, Listing], given: str | None) -> Language:
    """The one given, or else that of the training texts."""
    if given or "train" not in listings:
        return language_named(given or DEFAULT_LANGUAGE.code)
    entries = listings["train"].entries
    sample = "\n".join(text.value[:200] for _, text in entries[:: len(entries) // 50 + 1])
    language = written_language(sample, DEFAULT_LANGUAGE)
    if language is not DEFAULT_LANGUAGE:
        logger.info(f"{listings['train'].place}: its texts are taken for {language.name}.")
    return language


def _on_channel(audio: Any, channel: int | None) -> Audio:
    return replace(audio, channel=channel) if channel else audio


def _completed(splits: Mapping[str, list[Utterance]], root: Path) -> tuple[list[Utterance], ...]:
    """Train, dev and test, of which the last two are held out of train if they are missing."""
    train, dev, test = splits["train"], splits.get("dev"), splits.get("test")
    if not test:
        train, test = hold_out_test(train, root)
    if not dev:
        train, dev = hold_out(train, root)
    if "test" not in splits:
        counts = [len(by_speaker(split)) for split in (train, dev, test)]
        logger.info(
            "{}: has no test split, so is split by speaker: {:,} in train, {:,} in dev and {:,} in "
            "test.".format(root, *counts)
        )
        if sum(counts) == len(train + dev + test):
            logger.warning(
                f"{root}: each utterance counts as a speaker. If anyone speaks in several, their "
                "voice may be in both train and test, which flatters the results. Name the "
                "speakers, by sub-folders, a manifest's column speaker, or Kaldi's utt2spk."
            )
    # Test ids are never changed, since users rescore hypotheses by them.
    while len({u.id for u in train + dev + test}) < len(train + dev + test):
        train = [replace(u, id=f"train-{u.id}") for u in train]
        dev = [replace(u, id=f"dev-{u.id}") for u in dev]
    return train, dev, test


def texts_of(listings: Mapping[str, Listing]) -> Iterator[str]:
    return (text.value for listing in listings.values() for _, text in listing.entries)


def warn_of_skipped(problems: Sequence[str]) -> None:
    if problems:
        logger.warning(f"Skipped, {len(problems):,} in all:\n  " + abridged(problems, "\n  "))


def transcribed(listing: Listing, speller: Speller) -> tuple[list[Utterance], list[str]]:
    """The utterances with their words, and all the listing's problems."""
    utterances, problems = [], list(listing.problems)
    for utterance, text in sorted(listing.entries, key=lambda pair: pair[0].id):
        try:
            tokens = speller.tokens(text.value, text.place)
            if not tokens:
                raise InputError(f"{text.place}: has no words. Write what was said.")
        except InputError as error:
            problems.append(str(error))
            continue
        words = tuple(word for token in tokens for word in token.words)
        given = tuple(phones for token in tokens for phones in token.pronunciations)
        utterances.append(
            replace(utterance, words=words, pronunciations=given if any(given) else None)
        )
    return utterances, problems
