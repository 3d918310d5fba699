"""A user's text and lexicon, in the phones of a model. No word is left without a pronunciation."""

import bisect
import itertools
import logging
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TypeAlias

from childasr.alignment.reference import Form, Reference, Written
from childasr.errors import InputError, SettingError
from childasr.language.lexicon import Lexicon, Variants
from childasr.language.lexicon_file import read_lexicon
from childasr.language.speller import Speller, Token, bare_word
from childasr.model import Model
from childasr.text.asides import Aside, is_unknown_speech
from childasr.text.structured import Transcript, parse_transcript
from childasr.text.tables import abridged

logger = logging.getLogger(__name__)

# In a phonics list, a word that is not among so many common ones is a nonsense word.
_COMMON_WORDS = 5000
# A line of fewer words is an item of a list.
_SHORTEST_SENTENCE = 3

AnyLexicon: TypeAlias = Path | str | Mapping[str, str] | None
"""A file; or each word's phones, with commas between its pronunciations."""


class Vocabulary:
    def __init__(self, model: Model, lexicon: AnyLexicon = None, phonics: bool = False) -> None:
        """The entries of the `lexicon` file join the model's own, and replace those of a word.

        With `phonics`, a lone letter may be its sound, and a rare word is read by the rules alone.
        """
        self.added = _entries(model, lexicon) if lexicon else {}
        known = model.lexicon
        self.lexicon = Lexicon({**known.entries, **self.added}) if lexicon else known
        self._language = model.language
        self.speller = Speller(self.lexicon, self._language)
        if phonics and not self.speller.sayable(self._language.letter_sounds("a")):
            raise SettingError(
                f"Phonics needs the spelling rules of {self._language.name}, and a model with "
                "their phones. Those of English are ARPAbet."
            )
        self._phonics = phonics

    def reference(self, text: str, place: str) -> Reference:
        """`place` names the text in messages."""
        return self.reference_of(parse_transcript(text, place))

    def reference_of(self, transcript: Transcript) -> Reference:
        stretches, place = transcript.stretches, transcript.place
        tokens = self.speller.all_tokens(transcript.text, place)
        # The filler model takes what a transcriber could not make out.
        tokens = tuple(token for token in tokens if not is_unknown_speech(token.text))
        likely = [token for token in tokens if not token.aside or token.aside.is_likely_said]
        if not likely:
            raise InputError(f"{place}: has no words. Write what was read.")
        self._warn_of_guesses((w for t in likely for w in t.words if w not in t.given), place)
        last_lines = [*itertools.accumulate(s.text.count("\n") + 1 for s in stretches)]
        times, written = transcript.times, []
        for token in tokens:
            at = min(bisect.bisect_left(last_lines, token.line), len(stretches) - 1)
            heading = Aside(-1 - at, is_likely_said=False) if stretches[at].is_heading else None
            where = token.line, token.aside or heading, stretches[at].speaker, times[at]
            written.append(Written(token.text, self._forms(token), *where))
        return Reference.likeliest(written)

    def with_weak_forms(self, reference: Reference) -> Reference:
        """So that they pass in `assess`. The words of a list are said in full."""

        def weakened(token: Written) -> Written:
            (first, *others), weak = (
                token.forms,
                self._language.weak_forms.get(bare_word(token.text)),
            )
            if not weak or first.spelling or words_on[token.line] < _SHORTEST_SENTENCE:
                return token
            more = self.speller.sayable(tuple(phones.split()) for phones in weak)
            return token._replace(forms=(Form(None, ({**first.words[0], **more},)), *others))

        words_on = Counter(token.line for token in reference.written)
        return (
            reference
            if self._phonics
            else replace(reference, written=[*map(weakened, reference.written)])
        )

    def entries(self, words: Iterable[str], place: str) -> dict[str, Variants]:
        """The words' pronunciations. Those that come from G2P are listed in a warning."""
        entries = {word: self._variants(word) for word in words}
        self._warn_of_guesses(entries, place)
        return entries

    def _forms(self, token: Token) -> tuple[Form, ...]:
        plain, forms = bare_word(token.text), []
        for words in token.words, *token.other_forms:
            spelling = " ".join(word.removesuffix(".") for word in words).lower()
            is_plain = len(words) == 1 and (words[0] in token.given or bare_word(spelling) == plain)
            variants = tuple(token.given.get(word) or self._variants(word) for word in words)
            forms.append(Form(None if is_plain else spelling, variants))
        if self._phonics and len(plain) <= 2 and not token.given:
            sounds = self.speller.sayable(self._language.letter_sounds(plain))
            is_word = plain in self._common_words or self._language.g2p_rules(plain)
            if sounds and not (len(plain) == 2 and is_word):
                forms.append(Form(f"/{plain}/", (sounds,)))
        return tuple(forms)

    def _variants(self, word: str) -> Variants:
        return self._by_the_rules(word) or self.speller.variants(word)

    def _by_the_rules(self, word: str) -> Variants:
        if not self._phonics or word in self.added or word.lower() in self._common_words:
            return {}
        return self.speller.sayable(self._language.g2p_rules(word.lower()))

    def _warn_of_guesses(self, words: Iterable[str], place: str) -> None:
        if self._language.spells_by_rule and self.speller.g2p.is_by_rule:
            return
        lacking = (word for word in dict.fromkeys(words) if word not in self.lexicon)
        if unknown := [word for word in lacking if not self._by_the_rules(word)]:
            guesses = (f"{w[:100]}{{{' '.join(self.speller.g2p(w))}}}" for w in unknown)
            logger.warning(
                f"{place}: the lexicon lacks these words, so their phones were guessed: "
                f"{abridged(guesses, limit=1000)}. To correct one, give it in a lexicon, "
                "or write its phones in braces after it."
            )

    @cached_property
    def _common_words(self) -> frozenset[str]:
        return frozenset(itertools.islice(self._language.word_frequencies(), _COMMON_WORDS))


def _entries(model: Model, given: Path | str | Mapping[str, str]) -> dict[str, Variants]:
    """With words and phones spelt as the model has them."""
    if isinstance(given, Mapping):
        ways = {w: re.sub(r"(?<=[A-Z])[012]\b", "", p).split(",") for w, p in given.items()}
        entries = {w: {(*way.split(),) or ("?",): 1.0 for way in ways[w]} for w in ways}
        lexicon, path = Lexicon(entries), "the lexicon"
    else:
        lexicon, path = read_lexicon(given), str(given)
    known = model.tying.phones[1:]
    spelt = {phone.casefold(): phone for phone in known}
    renamed = {p: p if p in known else spelt.get(p.casefold(), "") for p in lexicon.phones}
    if odd := [phone for phone, name in renamed.items() if not name]:
        raise InputError(
            f"{path}: has the phones {abridged(odd)}, which the model lacks. "
            f"Write its words with these: {' '.join(known)}"
        )
    return {
        model.lexicon.find(word) or word: {
            tuple(map(renamed.__getitem__, k)): p for k, p in variants.items()
        }
        for word, variants in lexicon.entries.items()
    }
