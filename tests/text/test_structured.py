import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from childasr.errors import InputError
from childasr.formats.textgrid import as_textgrid
from childasr.text.layout import pieces_of
from childasr.text.structured import parse_transcript, read_transcript

SRT = """1
00:00:00,500 --> 00:00:02,000
{\\an8}<i>The cat</i>
sat.

2
00:00:03,000 --> 00:00:04,250
12
"""
VTT = """WEBVTT - a title

NOTE not said

intro
00:00.500 --> 00:02.000 align:start
<v.loud Anna>The <00:01.000><b>cat</b> sat.

STYLE
::cue { color: red }

second
00:00:03.000 --> 00:00:04.250
<v Ben>12</v>
"""
GRID = as_textgrid(
    {
        "Anna - utterances": [("The cat sat.", 0.5, 2.0)],
        "Anna - words": [("The", 0.5, 1.0), ("cat", 1.0, 1.5), ("sat", 1.5, 2.0)],
        "Anna - phones": [("DH", 0.5, 0.7)],
        "Ben": [("12", 3.0, 4.25)],
        "notes": [("a door", 0.0, 1.0)],
    },
    5.0,
)
SHORT_GRID = (
    'File type = "ooTextFile"\nObject class = "TextGrid"\n\n0\n5\n<exists>\n1\n"IntervalTier"\n'
    '"Anna"\n0\n5\n2\n0.5\n2\n"The cat sat."\n3\n4.25\n"12"'
)
EAF = """<?xml version="1.0" encoding="UTF-8"?>
<ANNOTATION_DOCUMENT><TIME_ORDER>
<TIME_SLOT TIME_SLOT_ID="a" TIME_VALUE="500"/><TIME_SLOT TIME_SLOT_ID="b" TIME_VALUE="2000"/>
<TIME_SLOT TIME_SLOT_ID="c" TIME_VALUE="3000"/><TIME_SLOT TIME_SLOT_ID="d" TIME_VALUE="4250"/>
</TIME_ORDER>
<TIER TIER_ID="Ben"><ANNOTATION>
<ALIGNABLE_ANNOTATION ANNOTATION_ID="2" TIME_SLOT_REF1="c" TIME_SLOT_REF2="d">
<ANNOTATION_VALUE>12</ANNOTATION_VALUE></ALIGNABLE_ANNOTATION></ANNOTATION></TIER>
<TIER TIER_ID="tx@A" PARTICIPANT="Anna"><ANNOTATION>
<ALIGNABLE_ANNOTATION ANNOTATION_ID="1" TIME_SLOT_REF1="a" TIME_SLOT_REF2="b">
<ANNOTATION_VALUE>The cat sat.</ANNOTATION_VALUE></ALIGNABLE_ANNOTATION></ANNOTATION></TIER>
<TIER TIER_ID="french" PARTICIPANT="Anna" PARENT_REF="tx@A"><ANNOTATION>
<REF_ANNOTATION ANNOTATION_ID="3" ANNOTATION_REF="1">
<ANNOTATION_VALUE>Le chat</ANNOTATION_VALUE></REF_ANNOTATION></ANNOTATION></TIER>
</ANNOTATION_DOCUMENT>"""
CHAT = """@UTF8
@Begin
@Participants:\tAnna Child,
\tBen Adult
*Anna:\tThe &=laughs cat [= a pet] (.) xxx
\tsa:t . \x15500_2000\x15
%mor:\tdet|the n|cat
\tv|sit
*Ben:\t12 0is [+ gram] \x153000_4250\x15
@End
"""
LABELS = "0,500000\t2,000000\tThe cat sat.\n\\\t100.0\t900.0\n3.000000\t4.250000\t12\n"
SAMPLES = {
    "srt": (SRT, [None, None]),
    "vtt": (VTT, ["Anna", "Ben"]),
    "textgrid": (GRID, ["Anna", "Ben"]),
    "short": (SHORT_GRID, ["Anna", "Anna"]),
    "eaf": (EAF, ["Anna", "Ben"]),
    "chat": (CHAT, ["Anna", "Ben"]),
    "labels": (LABELS, [None, None]),
}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("name", SAMPLES)
def test_each_format_gives_its_words_speakers_and_times_under_any_name(name, encoding, tmp_path):
    text, speakers = SAMPLES[name]
    (tmp_path / "a.txt").write_text(text, encoding, newline="\r\n")
    stretches = (transcript := read_transcript(tmp_path / "a.txt")).stretches
    assert [" ".join(stretch.text.split()) for stretch in stretches] == ["The cat sat.", "12"]
    assert not [piece for piece in pieces_of(transcript.text, "a", bool) if piece.aside]
    assert [stretch.times for stretch in stretches] == [(0.5, 2.0), (3.0, 4.25)]
    assert [stretch.speaker for stretch in stretches] == speakers


@pytest.mark.parametrize(
    ("text", "tier", "words"),
    [
        (GRID, "ben", "12"),
        (GRID, "Anna", "The cat sat."),
        (GRID, "notes", "a door"),
        (EAF, "Anna", "The cat sat."),
        (EAF, "french", "Le chat"),
        (CHAT, "*Ben", "12"),
        ("TEACHER: Go.\nCHILD: The cat\nsat.\nTEACHER: Good.", "child", "CHILD: The cat\nsat."),
    ],
)
def test_a_speaker_or_tier_can_be_chosen(text, tier, words):
    assert [stretch.text for stretch in parse_transcript(text, "a", tier).stretches] == [words]


def test_chat_keeps_all_that_was_said():
    line = "*CHI:\t<I wa> [//] &-um (be)cause no [x 2] goed [: went] b@l ice+cream +..."
    assert parse_transcript(line, "a").text == "I wa um cause no no goed b ice-cream."


def test_rolling_captions_give_each_line_once():
    cues = ["one<c> two</c>", "one two", "one two\nthree<c> four</c>"]
    text = "WEBVTT\n\n" + "".join(
        f"00:0{n}.000 --> 00:0{n + 1}.000\n{cue}\n\n" for n, cue in enumerate(cues)
    )
    assert parse_transcript(text, "a").text.split() == ["one", "two", "three", "four"]


@pytest.mark.parametrize(
    ("text", "tier", "message"),
    [
        (GRID, "Cleo", 'no words of a speaker or tier "Cleo". Choose from: Anna'),
        ("The cat.", "Cleo", "It names none"),
        (SHORT_GRID[:-10], None, "cut short"),
        (GRID[: GRID.index("intervals [3]")], None, "cut short"),
        (EAF[:-30], None, "damaged"),
        (SRT.replace("00:00:04,250", "soon"), None, "times of a cue"),
        (SRT.replace("04,250", "01,000"), None, "runs from 3 to 1 s"),
        (LABELS + "4.5\t5.0\tand\nmore", None, r":5: is not a label"),
    ],
)
def test_a_damaged_transcript_is_named_and_not_half_read(text, tier, message):
    with pytest.raises(InputError, match=rf"^story\.txt.*{message}"):
        parse_transcript(text, "story.txt", tier)


@pytest.mark.parametrize("entity", ['"cat"', 'SYSTEM "{}"'])
def test_xml_loads_no_entity_and_no_outside_file(entity, tmp_path):
    (secret := tmp_path / "secret.txt").write_text("cat")
    declaration = f"<!DOCTYPE x [<!ENTITY e {entity.format(secret.as_uri())}>]>"
    text = EAF.replace("?>\n", f"?>{declaration}").replace("The cat", "The &e;")
    with pytest.raises(InputError, match="never loaded"):
        parse_transcript(text, "a.eaf")


@settings(derandomize=True, deadline=None, database=None, max_examples=300)
@given(st.sampled_from(sorted(SAMPLES)), st.floats(0, 1), st.integers(0, 30), st.text(max_size=4))
def test_any_damage_gives_stretches_or_a_message(name, where, length, filling):
    text = SAMPLES[name][0]
    start = int(where * len(text))
    try:
        transcript = parse_transcript(text[:start] + filling + text[start + length :], "a.txt")
    except InputError as error:
        assert str(error).startswith("a.txt")
    else:
        assert all(0 <= start <= end for start, end in filter(None, transcript.times))
