"""What all layouts share: from utterances with raw text to a corpus, with its warnings."""

import logging
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from childasr.audio.sound import check_channel
from childasr.audio.sources import AudioFile, AudioPipe
from childasr.corpus.ratings import read_ratings, with_ratings
from childasr.corpus.splits import (
    first_hours,
    hold_out,
    hold_out_test,
    shared_speakers,
    with_distinct_ids,
)
from childasr.corpus.utterance import Corpus, Utterance, by_speaker
from childasr.corpus.vocabulary import (
    Dictionary,
    lexicon_of,
    unknown_words,
    warn_of_unknown_words,
    with_pronunciations,
)
from childasr.errors import InputError
from childasr.language.speller import Speller
from childasr.text.tables import Entry, abridged

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Listing:
    """One split as a layout finds it: utterances with their raw text, and what is missing."""

    place: Path
    entries: list[tuple[Utterance, Entry]] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)


def assemble(
    root: Path,
    listings: Mapping[str, Listing],
    lexicon_source: Path | str | None,
    extra_words: Collection[str],
    hours: float | None = None,
) -> Corpus:
    """Make a corpus, with the named lexicon, the root's own, or else the English dictionary.

    Dev and test are taken from train if `listings` has none.
    """
    dictionary = Dictionary.open(lexicon_source or lexicon_of(root), texts_of(listings))
    splits, skipped, ratings = {}, [], read_ratings(root / "scores.json")
    for split, listing in listings.items():
        utterances, problems = transcribed(listing, dictionary.speller)
        splits[split] = list(with_ratings(utterances, ratings))
        if not utterances and (split != "dev" or problems):
            raise InputError(
                f"{listing.place}: has no usable utterance. Each needs a recording and its text."
                + "".join(f"\n  {problem}" for problem in problems[:5])
            )
        skipped += problems
    warn_of_skipped(skipped)
    train, dev, test = completed_splits(splits, root)
    if "test" not in splits:
        _report_split(root, train, dev, test)
    if hours is not None:
        train = tuple(first_hours(train, hours))

    lexicon = dictionary.lexicon_for(train, dev, extra_words)
    dictionary.check_language(train, lexicon, listings["train"].place)
    predicted = dictionary.predict(word for word, _ in unknown_words(train, lexicon).most_common())
    lexicon = with_pronunciations(lexicon, predicted)
    warn_of_unknown_words(predicted, train, lexicon)
    if problem := shared_speakers(train + dev, test):
        logger.warning(problem)
    return Corpus(root.name, train, dev, test, lexicon)


def completed_splits(
    splits: Mapping[str, list[Utterance]], root: Path
) -> tuple[tuple[Utterance, ...], ...]:
    """Train, dev and test, of which the last two are held out of train if they are missing."""
    train, dev, test = splits["train"], splits.get("dev"), splits.get("test")
    if not test:
        train, test = hold_out_test(train, root)
    if not dev:
        train, dev = hold_out(train, root)
    return with_distinct_ids(train, dev, test)


def _report_split(root: Path, *splits: Sequence[Utterance]) -> None:
    counts = [len(by_speaker(split)) for split in splits]
    logger.info(
        "{}: has no test split, so is split by speaker: {:,} in train, {:,} in dev and {:,} in "
        "test.".format(root, *counts)
    )
    if sum(counts) == sum(map(len, splits)):
        logger.warning(
            f"{root}: each utterance counts as a speaker. If anyone speaks in several, their voice "
            "may be in both train and test, which flatters the results. Name the speakers, by "
            "sub-folders, a manifest's column speaker, or Kaldi's utt2spk."
        )


def on_channel(listings: dict[str, Listing], channel: int | None) -> dict[str, Listing]:
    """With only this channel of every recording, if one is chosen."""
    check_channel(channel)

    def narrowed(utterance: Utterance) -> Utterance:
        assert isinstance(utterance.audio, AudioFile | AudioPipe)
        return replace(utterance, audio=replace(utterance.audio, channel=channel))

    return {
        split: replace(listing, entries=[(narrowed(u), text) for u, text in listing.entries])
        for split, listing in listings.items()
    }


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
        except InputError as error:
            problems.append(str(error))
            continue
        if not tokens:
            problems.append(f"{text.place}: has no words. Write what was said.")
            continue
        words = tuple(word for token in tokens for word in token.words)
        given = tuple(phones for token in tokens for phones in token.pronunciations)
        utterances.append(
            replace(utterance, words=words, pronunciations=given if any(given) else None)
        )
    return utterances, problems
