import pytest

import childasr
from childasr.corpus.demo import Voice, speak
from childasr.language.english import ENGLISH
from childasr.language.lexicon import Lexicon
from childasr.language.registry import language_of
from childasr.language.speller import Speller
from childasr.text.structured import parse_transcript


@pytest.fixture(scope="module")
def speller():
    return Speller(ENGLISH.lexicon(), ENGLISH)


def likeliest(speller, text):
    """The words, with the phones of a fragment in its place."""
    pairs = (p for t in speller.tokens(text) for p in zip(t.words, t.pronunciations, strict=True))
    return " ".join(f"[{' '.join(phones)}]" if phones else word for word, phones in pairs)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("My s-s-sister", "my [S] [S] sister"),
        ("“B-b-ball!” b-ball", "[B] [B] ball [B] ball"),
        ("th-th-the th-think", "[DH] [DH] the [TH] think"),
        ("wa- wa- water", "[W AO] [W AO] water"),
        ("c-c-city k-k-cat ph-phone", "[S] [S] city [K] [K] cat [F] phone"),
        ("s-sis-sister-in-law", "[S] [S IH S] sister-in-law"),
        ("I-I-I'm z-zorblax", "[AY] [AY] i'm [Z] zorblax"),
        ("a st- a dog b- go- flu- 5- I", "a [S T] a dog [B] go flu five i"),
        ("x-ray T-shirt v-neck a-b-c I-I-I", "x-ray t-shirt v neck a. b c i i i"),
        ("re-read no-nonsense pre- and post-war", "re read no nonsense pre and post war"),
    ],
)
def test_only_a_fragment_is_read_as_sounds(speller, text, expected):
    assert likeliest(speller, text) == expected


def test_the_audio_may_choose_a_letters_name_only_where_one_is_plausible(speller):
    others = [token.other_forms for token in speller.tokens("t-test s-s-sun b- ball ba- dog")]
    assert others == [(("t", "test"),), (("sun",),), (), (), (("ba-",),), ()]


def test_with_no_rules_a_fragment_has_as_many_phones_as_letters():
    speller = Speller(Lexicon({"мама": {("m", "a", "m", "a"): 1.0}}), language_of("ru"))
    assert likeliest(speller, "м-ма-мама") == "[m] [m a] мама"


@pytest.mark.parametrize("vowel", ["AH", "AO"])
def test_a_stammer_is_one_word_with_the_times_of_its_sounds(adapting, vowel):
    lexicon = Lexicon({**adapting.model.lexicon.entries, "B": {("B", vowel): 1.0}})
    audio = speak("JANE B B BOUGHT THE SHIP", Voice(), lexicon=lexicon).audio
    text = "Jane b-b-bought the ship"
    word = childasr.align(audio.load(16000), text, sample_rate=16000, model=adapting).words[1]
    assert (word.text, word.spoken) == ("b-b-bought", "b- b- bought")
    assert " ".join(phone.phone for phone in word.phones) == f"B {vowel} B {vowel} B AO T"
    spans = audio.word_spans
    assert (word.start, word.end) == pytest.approx((spans[1].start, spans[3].end), abs=0.05)


def test_speech_that_a_transcriber_could_not_make_out_belongs_to_no_word(adapting):
    audio = speak("JANE WASHED THIS YOUNG GOLD SHIP", Voice()).audio
    text = "Jane washed <unk> <unk> gold ship"
    words = childasr.align(audio.load(16000), text, sample_rate=16000, model=adapting).words
    times = [time for n in (0, 1, 4, 5) for time in audio.word_spans[n][1:]]
    assert [time for w in words for time in (w.start, w.end)] == pytest.approx(times, abs=0.06)


def test_a_chat_transcripts_fragments_are_sounds_and_its_letters_are_names(speller):
    chat = "@Begin\n*CHI:\t&+b ball xxx cat@k b@l &+fr \u21abs-s\u21absister .\n@End\n"
    text = parse_transcript(chat, "a.cha").text
    assert likeliest(speller, text) == "[B] ball <unk> c a. t b [F R] [S] [S] sister"
