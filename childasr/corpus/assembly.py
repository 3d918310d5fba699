"""What all layouts share: the lexicon, the transcripts' words, a dev part and the warnings."""

import logging
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from childasr.corpus.ratings import read_ratings, with_ratings
from childasr.corpus.utterance import Corpus, Utterance, by_speaker
from childasr.errors import InputError
from childasr.text.lexicon import Lexicon
from childasr.text.lexicon_file import english_lexicon, read_lexicon
from childasr.text.tables import Entry, abridged
from childasr.text.transcript import Speller

logger = logging.getLogger(__name__)

_DEV_SHARE = 0.15
_MAX_DEV_SPEAKERS = 20


@dataclass(frozen=True)
class Listing:
    """One part as a layout finds it: utterances with their raw text, and what is missing."""

    found: list[tuple[Utterance, Entry]] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)


def part_folders(root: Path) -> dict[str, Path]:
    """The folders `train`, `test` and, if there is one, `dev`, in any letter case."""
    layout = "Set data.root to a folder that holds train/, test/ and optionally dev/."
    try:
        present = {path.name.lower(): path for path in sorted(root.iterdir()) if path.is_dir()}
    except OSError as error:
        raise InputError(f"{root}: cannot be listed ({error.strerror}). {layout}") from error
    for part in ("train", "test"):
        if part not in present:
            raise InputError(f"{root}: has no {part}/ folder. {layout}")
    return {part: present[part] for part in ("train", "dev", "test") if part in present}


def assemble(
    root: Path,
    listings: Mapping[str, Listing],
    lexicon_path: Path | str | None,
    extra_words: Collection[str],
) -> Corpus:
    """Make a corpus, with the named lexicon, the root's own, or else the English dictionary."""
    lexicon_path = lexicon_path or lexicon_of(root)
    lexicon = read_lexicon(Path(lexicon_path).expanduser()) if lexicon_path else english_lexicon()
    speller = Speller(lexicon)

    parts, skipped, ratings = {}, [], read_ratings(root / "scores.json")
    for part, listing in listings.items():
        utterances, problems = transcribed(listing, speller)
        parts[part] = list(with_ratings(utterances, ratings))
        if not parts[part] and (part != "dev" or problems):
            raise InputError(
                f"{root / part}: has no usable utterance. Each needs a recording and its text."
                + "".join(f"\n  {problem}" for problem in problems[:5])
            )
        skipped += problems
    warn_of_skipped(skipped)
    if not parts.get("dev"):
        parts["train"], parts["dev"] = hold_out(parts["train"], root)
    train, dev, test = _with_distinct_ids(parts["train"], parts["dev"], parts["test"])

    if not lexicon_path:
        lexicon = _cut(speller, train + dev, extra_words)
    if not any(word in lexicon for utterance in train for word in utterance.words or ()):
        raise InputError(
            f"{root / 'train'}: none of its words is in {lexicon_path or 'the English dictionary'}."
            " Set data.lexicon to a lexicon of its language."
        )
    _warn_of_unknown_words(train + dev, test, lexicon)
    if problem := shared_speakers(train + dev, test):
        logger.warning(problem)
    return Corpus(root.name, train, dev, test, lexicon)


def warn_of_skipped(problems: Sequence[str]) -> None:
    if problems:
        logger.warning(f"Skipped, {len(problems):,} in all:\n  " + abridged(problems, "\n  "))


def shared_speakers(seen: Sequence[Utterance], test: Sequence[Utterance]) -> str | None:
    """The problem, if test has any speaker of train or dev."""
    if shared := sorted(by_speaker(test).keys() & by_speaker(seen).keys()):
        return (
            f"These test speakers are also in train or dev, which flatters the results: "
            f"{abridged(shared)}. Keep each speaker in one part."
        )
    return None


def lexicon_of(folder: Path) -> Path | None:
    return next(filter(Path.exists, [folder / "lexicon.txt", folder / "lexiconp.txt"]), None)


def unknown_words(utterances: Sequence[Utterance], lexicon: Lexicon) -> Counter[str]:
    return Counter(
        word
        for utterance in utterances
        for index, word in enumerate(utterance.words or ())
        if word not in lexicon
        and not (utterance.pronunciations and utterance.pronunciations[index])
    )


def transcribed(listing: Listing, speller: Speller) -> tuple[list[Utterance], list[str]]:
    """The utterances with their words, and all the listing's problems."""
    utterances, problems = [], list(listing.problems)
    for utterance, text in sorted(listing.found, key=lambda pair: pair[0].id):
        try:
            tokens = speller.tokens(text.value, text.place)
        except InputError as error:
            problems.append(str(error))
            continue
        if not tokens:
            problems.append(f"{text.place}: has no words. Write what was said.")
            continue
        words = tuple(word for token in tokens for word in token.words)
        given = tuple(token.pronunciation for token in tokens for _ in token.words)
        utterances.append(
            replace(utterance, words=words, pronunciations=given if any(given) else None)
        )
    return utterances, problems


def hold_out(train: list[Utterance], root: Path) -> tuple[list[Utterance], list[Utterance]]:
    """Take dev speakers evenly over the ages, leaving children and adults in train too."""
    if len(train) < 2:
        raise InputError(f"{root / 'train'}: one utterance is too few to train and tune. Add more.")
    speakers = sorted(by_speaker(train).values(), key=lambda s: (s[0].age or 0, s[0].speaker))
    children = [speaker for speaker in speakers if speaker[0].is_child]
    adults = [speaker for speaker in speakers if speaker[0].is_adult]
    ageless = [speaker for speaker in speakers if speaker[0].age is None]
    dev = []
    for group in (children, adults, ageless):
        for index in _spread(len(group), _MAX_DEV_SPEAKERS):
            dev += group[index]
    # An only child, or an only speaker, has to serve both parts.
    if len(children) == 1:
        dev += [children[0][index] for index in _spread(len(children[0]), len(train))]
    held = {u.id for u in dev or [train[index] for index in _spread(len(train), len(train))]}
    return [u for u in train if u.id not in held], [u for u in train if u.id in held]


def _spread(size: int, limit: int) -> list[int]:
    """Evenly spaced indices of the dev share: at least one, but never all."""
    count = min(max(1, round(_DEV_SHARE * size)), limit, size - 1)
    return [(2 * index + 1) * size // (2 * count) for index in range(count)]


def _with_distinct_ids(
    train: list[Utterance], dev: list[Utterance], test: list[Utterance]
) -> tuple[tuple[Utterance, ...], ...]:
    """Test ids are never changed, since users rescore hypotheses by them."""
    while len({u.id for u in train + dev + test}) < len(train + dev + test):
        train = [replace(u, id=f"train-{u.id}") for u in train]
        dev = [replace(u, id=f"dev-{u.id}") for u in dev]
    return tuple(train), tuple(dev), tuple(test)


def _cut(speller: Speller, seen: Sequence[Utterance], extra_words: Collection[str]) -> Lexicon:
    """Keep the words in use, and for each phone given in braces some word that has it."""
    entries = speller.lexicon.entries
    wanted = {word for u in seen for word in u.words or ()} | set(map(speller.find, extra_words))
    kept = {word: entries[word] for word in wanted if word is not None and word in entries}
    given = {phone for u in seen for phones in u.pronunciations or () for phone in phones or ()}
    for phone in given.difference(Lexicon(kept).phones):
        word = next(word for word in entries if any(phone in phones for phones in entries[word]))
        kept[word] = entries[word]
    return Lexicon(dict(sorted(kept.items())))


def _warn_of_unknown_words(
    seen: Sequence[Utterance], test: Sequence[Utterance], lexicon: Lexicon
) -> None:
    lines = []
    for utterances, effect in (
        (seen, "in train and dev, where training skips their utterances"),
        (test, "in test, where they cannot be recognised"),
    ):
        if unknown := unknown_words(utterances, lexicon):
            words = abridged((word for word, _ in unknown.most_common()), limit=100)
            lines.append(f"\n  {len(unknown):,} {effect}: {words}")
    if lines:
        logger.warning(
            "The lexicon lacks some words. Give one that has them with data.lexicon=FILE."
            + "".join(lines)
        )
