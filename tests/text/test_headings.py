import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from childasr.errors import InputError
from childasr.text.structured import parse_transcript

STORY = "Sam had a red hat. He wore it every day.\nOne day the wind took it. Sam ran after it.\n"
VERSE = (
    "Rain rain go away\nCome again another day\n\nAll the children want to play\nRain rain go away"
)


def passage(text):
    transcript = parse_transcript(text, "a")
    assert transcript.text == text
    return transcript.without_headings().text.strip()


@pytest.mark.parametrize("gap", ["\n", "\n\n"])
@pytest.mark.parametrize(
    "above",
    [
        "The Red Hat",
        "The red hat",
        "HATS",
        "# Sam lost a hat.",
        "The Red Hat\nby Ada Lind",
        "The red hat\nby Ada Lind",
        "The Red Hat\nA tale from Norway",
        "Where is my hat?\nby Ada Lind",
        "Where Is My Hat?\nBy A. B. Lind",
        "Name: ________  Date: ___/___/___\nGrade 2, passage 4\nThe Red Hat\n(20 words)",
        "Name:\nDate:\n\nThe Red Hat",
        "Name: Robin   Date: 3 May\n\nTitle: The red hat\nAuthor: Ada Lind",
        "Name ..........\nRead the story aloud. Then answer the questions.\n\nThe Red Hat",
    ],
)
def test_what_stands_above_a_passage_is_a_heading(above, gap):
    assert passage(above + gap + STORY) == STORY.strip()


@pytest.mark.parametrize(
    "below",
    [
        "The End",
        "Questions\n1. What had Sam?\n2. Who took it? ______",
        "1) What had Sam?\na) a hat\nb) a cat\n2) Tell the story again.",
        "Answer the questions:\nWhat had Sam?\nWho took it?",
        "Think about it\n1. What had Sam?\n2. Who took it?\n\nMay be copied for use in class.",
        "Words read: ____  Errors: ____\n© 2020 The school",
    ],
)
def test_so_is_what_follows_it(below):
    assert passage(f"{STORY}\n{below}") == STORY.strip()


def test_so_are_a_subheading_and_the_title_of_verse_or_of_a_list():
    assert passage(f"{STORY}\nThe Next Day\n\n{STORY}").split() == (STORY * 2).split()
    assert passage(f"Rain\n\n{VERSE}") == passage(f"A Wet Day\n{VERSE}") == VERSE
    assert passage("Word List 2\n\ncat\ndog\nhen") == "cat\ndog\nhen"


@pytest.mark.parametrize(
    "text",
    [
        f"It was May.\n\n{STORY}",
        f"I am Sam.\n\n{STORY}",
        f"Look, Sam!\n\n{STORY}",
        f"Dear Sam,\n\n{STORY}",
        f"Ada and Sam\nwent out. {STORY}",
        f"One day a little girl went to see\n{STORY}",
        f"{STORY}Where did it go?\nWho has it now?",
        f"{STORY}\nUp in the sky\nWhere are you?",
        f"{STORY}- Where is it?",
        "Sam had a ____ hat.\nHe wore it.",
        "1. Where is the cat?\n2. Who has the hat?",
        "cat\ndog\nhen",
        "Monday\nTuesday\n\nMay\nJune",
        "THE CAT SAT\nON THE MAT\n\nIT RAN OFF\nAND HID",
        "The Red Hat",
        "# The red hat",
        VERSE,
    ],
)
def test_a_passages_own_lines_are_none(text):
    assert passage(text) == text.strip()


_LINES = [
    "",
    "The Hat",
    "# Hat",
    "by Ada Lind",
    "Name: ___",
    "1. Who?",
    "It ran.",
    "===",
    "12",
    "é",
]


@settings(derandomize=True, deadline=None, database=None)
@given(st.lists(st.sampled_from(_LINES) | st.text("aB .?#_", max_size=9)).map("\n".join))
def test_any_page_keeps_its_lines_and_some_passage(text):
    try:
        transcript = parse_transcript(text, "a")
    except InputError:
        return
    assert transcript.text.strip() == text.strip()
    assert bool(transcript.without_headings().text.strip()) == bool(text.strip())
