"""Several corpora as one."""

import logging
import math
import re
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import combinations, permutations

from childasr.corpus.splits import SPLITS
from childasr.corpus.utterance import Corpus, Utterance
from childasr.errors import InputError, SettingError
from childasr.language.lexicon import Lexicon, Pronunciation
from childasr.language.lexicon_file import is_arpabet
from childasr.language.registry import DEFAULT_LANGUAGE
from childasr.text.tables import abridged

logger = logging.getLogger(__name__)

# Two lexicons are in one phone set if the larger set has this share of the smaller's phones,
_LEAST_SHARED_PHONES = 0.8
# and if, in the words that both have, each uses at most this share of phones that the other lacks.
_MOST_FOREIGN_PHONES = 0.05
_NO_STRESS = str.maketrans("", "", "ˈˌ")


def mix_corpora(
    corpora: Mapping[str, Corpus], weights: Mapping[str, float] | None = None
) -> Corpus:
    """One corpus, in which ids and speakers begin with their corpus's name and a hyphen.

    A weight says how many times a corpus's utterances count in training. Words are put in lower
    case, and a word has the pronunciations that any of the corpora gives it.
    """
    weights = weights or {}
    _check_settings(corpora, weights)
    respell = _common_phones({name: corpus.lexicon for name, corpus in corpora.items()})
    lexicons = {name: _joined([corpus.lexicon], respell) for name, corpus in corpora.items()}
    for pair in combinations(lexicons, 2):
        _check_phone_sets({name: lexicons[name] for name in pair})

    def labelled(utterance: Utterance, name: str) -> Utterance:
        given = utterance.pronunciations
        return replace(
            utterance,
            id=f"{name}-{utterance.id}",
            speaker=f"{name}-{utterance.speaker}",
            words=utterance.words and tuple(map(str.lower, utterance.words)),
            pronunciations=given and tuple(phones and respell(phones) for phones in given),
            phones=utterance.phones and respell(utterance.phones),
            corpus=name,
            weight=weights.get(name, 1.0) * utterance.weight,
        )

    train, dev, test = (
        tuple(labelled(u, name) for name, corpus in corpora.items() for u in getattr(corpus, split))
        for split in SPLITS
    )
    trained = {utterance.audio: utterance.corpus for utterance in train + dev}
    if leaked := [u.id for u in test if trained.get(u.audio, u.corpus) != u.corpus]:
        logger.warning(
            "These test recordings are in another corpus's train or dev, which flatters the "
            f"results: {abridged(leaked)}. Keep each recording in one corpus."
        )
    credit = "; ".join(dict.fromkeys(filter(None, (corpus.credit for corpus in corpora.values()))))
    lexicon = _joined(list(lexicons.values()), tuple)
    language = max(corpora.values(), key=lambda corpus: len(corpus.train)).language
    name = "+".join(corpora)
    return Corpus(name, train, dev, test, lexicon, credit, lexicons=lexicons, language=language)


def _check_settings(corpora: Mapping[str, Corpus], weights: Mapping[str, float]) -> None:
    if not corpora:
        raise SettingError("There is no corpus to mix. Add one: +data.corpora.NAME.root=DIR")
    for name in corpora:
        if not re.fullmatch(r"[\w-]+", name):
            raise SettingError(f'"{name}" cannot begin an id. Use letters, digits, _ and -.')
    for name, other in permutations(corpora, 2):
        if other.startswith(f"{name}-"):
            raise SettingError(f"The ids of {name} and {other} could collide. Rename one corpus.")
    for name, weight in weights.items():
        if name not in corpora:
            raise SettingError(f"{name} has a weight, but is none of: {', '.join(corpora)}")
        if not 0 < weight < math.inf:
            raise SettingError(
                f"The weight of {name} is {weight:g}. Make it greater than 0, or remove the corpus."
            )


def _common_phones(lexicons: Mapping[str, Lexicon]) -> Callable[[Pronunciation], Pronunciation]:
    """ARPAbet goes to upper case without stress; IPA loses stress unless every lexicon marks it."""
    inventories = [lexicon.phones for lexicon in lexicons.values()]
    # Single letters pass for ARPAbet's consonants, but never for its vowels.
    if all(is_arpabet(phones) and max(map(len, phones)) > 1 for phones in inventories):
        return lambda phones: tuple(phone.upper().rstrip("012") for phone in phones)
    if all(re.search("[ˈˌ]", "".join(phones)) for phones in inventories):
        return tuple
    return lambda phones: tuple(filter(None, (phone.translate(_NO_STRESS) for phone in phones)))


def _joined(lexicons: list[Lexicon], respell: Callable[[Pronunciation], Pronunciation]) -> Lexicon:
    entries: dict[str, dict[Pronunciation, float]] = {}
    for lexicon in lexicons:
        for word, variants in lexicon.entries.items():
            joined = entries.setdefault(word.lower(), {})
            for phones, probability in variants.items():
                joined[respell(phones)] = max(probability, joined.get(respell(phones), 0.0))
    return Lexicon(entries)


def _check_phone_sets(pair: Mapping[str, Lexicon]) -> None:
    """A small lexicon may lack some phones of a large one, but must not write them otherwise."""
    (name, first), (other_name, second) = pair.items()
    ours, theirs = set(first.phones), set(second.phones)
    if ours == theirs or (ours | theirs).issubset(DEFAULT_LANGUAGE.lexicon().phones):
        return
    shared_words = first.entries.keys() & second.entries.keys()
    matching = len(ours & theirs) >= _LEAST_SHARED_PHONES * min(len(ours), len(theirs))
    for lexicon, foreign in ((first, ours - theirs), (second, theirs - ours)):
        uses = Counter(p for word in shared_words for p in next(iter(lexicon.entries[word])))
        matching &= sum(uses[phone] for phone in foreign) <= _MOST_FOREIGN_PHONES * uses.total()
    if not matching:
        alone = (
            f"Only {owner} has {abridged(sorted(phones), ' ')}. "
            for owner, phones in ((name, ours - theirs), (other_name, theirs - ours))
            if phones
        )
        raise InputError(
            f"{name} and {other_name} have different phone sets. {''.join(alone)}"
            f"Give both lexicons in one phone set, with data.corpora.{name}.lexicon=FILE or "
            f"data.corpora.{other_name}.lexicon=FILE."
        )
