"""A corpus's recognition lexicon. No transcript of dev or test shapes it, so dev predicts test."""

import logging
from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from pathlib import Path

from childasr.corpus.utterance import Speech, Utterance
from childasr.errors import InputError
from childasr.language.g2p import G2P
from childasr.language.general import Language
from childasr.language.lexicon import (
    LETTERS,
    Lexicon,
    Pronunciation,
    asks_for_letters,
    graphemic_lexicon,
    letters_of,
)
from childasr.language.lexicon_file import NON_SPEECH, read_lexicon
from childasr.language.registry import DEFAULT_LANGUAGE
from childasr.language.speller import Speller
from childasr.text.tables import abridged

logger = logging.getLogger(__name__)

# Among fewer distinct words than this, a few names or nonsense words can be the majority.
_WORDS_TO_TELL_A_LANGUAGE = 20


@dataclass(frozen=True)
class Dictionary:
    """Where pronunciations come from: a file, the letters, or else the language's lexicon."""

    speller: Speller
    path: Path | None = None
    is_graphemic: bool = False

    @classmethod
    def open(
        cls,
        source: Path | str | None,
        texts: Iterable[str],
        problems: list[str] | None = None,
        language: Language = DEFAULT_LANGUAGE,
    ) -> "Dictionary":
        """The alphabet of `texts` serves only to tokenise them, if `source` is `letters`."""
        if asks_for_letters(source):
            alphabet = {letter for text in texts for letter in letters_of(text)}
            return cls(Speller(graphemic_lexicon(alphabet), language), is_graphemic=True)
        if source:
            path = Path(source).expanduser()
            return cls(Speller(read_lexicon(path, problems), language), path)
        return cls(Speller(language.lexicon(), language))

    @property
    def is_by_rule(self) -> bool:
        """Whether the language's rules of spelling take the place of a dictionary."""
        return self.speller.language.spells_by_rule and not (self.path or self.is_graphemic)

    def completed(self, train: Speech, extra: Collection[str], place: Path) -> Lexicon:
        """`lexicon_for` these, joined by the training words that G2P can read."""
        lexicon = self.lexicon_for(train, extra)
        self.check_language(train, lexicon, place)
        if not (unknown := [word for word, _ in unknown_words(train, lexicon).most_common()]):
            return lexicon
        predicted = self.predict(unknown)
        unread = [word for word in unknown if word not in predicted]
        listed = {
            "get G2P pronunciations": [f"{w}{{{' '.join(predicted[w])}}}" for w in predicted],
            "cannot be read by G2P, so training skips their utterances": unread,
        }
        lines = (f"{len(w):,} {fate}: {abridged(w, limit=10)}" for fate, w in listed.items() if w)
        logger.warning(
            "The lexicon lacks some training words. `childasr check` lists them all, and "
            "data.lexicon=FILE gives another lexicon.\n  " + "\n  ".join(lines)
        )
        return Lexicon({**lexicon.entries, **{w: {said: 1.0} for w, said in predicted.items()}})

    def lexicon_for(self, train: Speech, extra_words: Collection[str]) -> Lexicon:
        """A file's entries are all kept; otherwise those of train and `extra_words`."""
        if self.path:
            return self.speller.lexicon
        if self.is_by_rule:
            spelt = filter(_is_spelt, _words(train) | set(map(str.lower, extra_words)))
            return Lexicon({word: self.speller.variants(word) for word in sorted(spelt)})
        if not self.is_graphemic:
            return _cut(self.speller.lexicon, train, extra_words)
        alphabet = {letter for word in _words(train) for letter in letters_of(word)}
        words = filter(_is_spelt, _words(train) | set(map(str.lower, extra_words)))
        return graphemic_lexicon(word for word in words if alphabet.issuperset(letters_of(word)))

    def check_language(self, train: Speech, lexicon: Lexicon, place: Path) -> None:
        """Refuse a lexicon of another language, from which G2P would make nonsense."""
        words = _words(train)
        unknown = len(unknown_words(train, lexicon))
        is_foreign = len(words) >= _WORDS_TO_TELL_A_LANGUAGE and 2 * unknown > len(words)
        if not any(word in lexicon for word in words):
            cause = "none of its words is"
        elif is_foreign and not (self.path or self.is_graphemic):
            cause = f"{unknown:,} of its {len(words):,} words are not"
        else:
            return
        if self.is_graphemic or self.is_by_rule:
            raise InputError(f"{place}: its words have no letters. Spell out the numbers.")
        default = f"the {self.speller.language.name} dictionary"
        raise InputError(
            f"{place}: {cause} in {self.path or default}. Name its language, as in "
            f"language=de, or set data.lexicon to a lexicon of it. data.lexicon={LETTERS} uses "
            "letters as phones."
        )

    def predict(self, words: Iterable[str]) -> dict[str, Pronunciation]:
        """Grapheme-to-phoneme (G2P) pronunciations, in the lexicon's phones.

        Numerals, `<unk>` and words in another script get none.
        """
        lexicon, language = self.speller.lexicon, self.speller.language
        if self.is_graphemic or not (words := list(filter(_is_spelt, words))):
            return {}
        # A small lexicon has few analogies to offer, so the language's own is asked first.
        teachers = [lexicon]
        if self.path:
            general = language.lexicon()
            agreeing = sum(
                not variants.keys().isdisjoint(general.entries.get(word.lower(), ()))
                for word, variants in lexicon.entries.items()
            )
            if 2 * agreeing > len(lexicon.entries):
                teachers.insert(0, general)
        alphabet = set(letters_of(" ".join({c for t in teachers for c in "".join(t.entries)})))
        pending = [word for word in words if not alphabet.isdisjoint(letters_of(word))]
        predicted: dict[str, Pronunciation] = {}
        for teacher in teachers:
            if pending := [word for word in pending if word not in predicted]:
                g2p, phones = G2P(teacher, language), set(lexicon.phones)
                predicted |= {w: said for w in pending if phones.issuperset(said := g2p(w))}
        return predicted


def lexicon_of(folder: Path) -> Path | None:
    return next(filter(Path.exists, [folder / "lexicon.txt", folder / "lexiconp.txt"]), None)


def unknown_words(utterances: Iterable[Utterance], lexicon: Lexicon) -> Counter[str]:
    """The words that have no pronunciation, in the lexicon or in the transcript."""
    return Counter(
        word
        for utterance in utterances
        for index, word in enumerate(utterance.words or ())
        if word not in lexicon
        and not (utterance.pronunciations and utterance.pronunciations[index])
    )


def _words(utterances: Iterable[Utterance]) -> set[str]:
    return {word for utterance in utterances for word in utterance.words or ()}


def _is_spelt(word: str) -> bool:
    """Whether the word's letters say how it sounds, as a numeral's and `<unk>`'s do not."""
    is_sign = NON_SPEECH.fullmatch(word) or any(map(str.isdigit, word))
    return bool(letters_of(word)) and not is_sign


def _cut(lexicon: Lexicon, seen: Speech, extra_words: Collection[str]) -> Lexicon:
    """Keep the words in use, and for each phone given in braces some word that has it."""
    entries = lexicon.entries
    wanted = _words(seen) | set(map(lexicon.find, extra_words))
    kept = {word: entries[word] for word in wanted if word is not None and word in entries}
    given = {phone for u in seen for phones in u.pronunciations or () for phone in phones or ()}
    for phone in given.difference(Lexicon(kept).phones):
        word = next(word for word in entries if any(phone in phones for phones in entries[word]))
        kept[word] = entries[word]
    return Lexicon(dict(sorted(kept.items())))
