"""Drawing sentences. Words are independent, so a language model learns only their classes."""

from random import Random

from childasr.corpus.demo.vocabulary import (
    ADJECTIVES,
    DETERMINERS,
    DIGITS,
    LINKS,
    NOUNS,
    SUBJECTS,
    VERBS,
)

_PATTERNS = (
    (SUBJECTS, VERBS, DETERMINERS, ADJECTIVES, NOUNS),
    (SUBJECTS, VERBS, DETERMINERS, ADJECTIVES, ADJECTIVES, NOUNS),
    (SUBJECTS, VERBS, DETERMINERS, NOUNS, LINKS, DETERMINERS, NOUNS),
    (DETERMINERS, ADJECTIVES, NOUNS, VERBS, DETERMINERS, NOUNS),
    (DETERMINERS, NOUNS, VERBS, DETERMINERS, ADJECTIVES, NOUNS),
)


def draw_sentence(random: Random) -> tuple[str, ...]:
    return tuple(random.choice(list(words)) for words in random.choice(_PATTERNS))


def draw_digits(random: Random) -> tuple[str, ...]:
    return tuple(random.choices(list(DIGITS), k=random.randint(4, 6)))
