import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from childasr.errors import InputError
from childasr.formats.textgrid import as_textgrid
from childasr.language.english.wording import WORDING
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
*Anna:\tThe &=laughs cat [= a pet] (.)
\tsa:t . \x15500_2000\x15
%mor:\tdet|the n|cat
\tv|sit
*Ben:\t12 0is [+ gram] \x153000_4250\x15
@End
"""
SALT = """$ Anna, Ben
+ CA: 7;2
- 0:00
A The cat[EW] *has
  sat {points}.
= a comment
B 12
"""
CHRONOLOGICAL = """"Praat chronological TextGrid text file"
-0.5 5   ! Time domain.
3   ! Number of tiers.
"IntervalTier" "Anna" -0.5 5
"TextTier" "bell" -0.5 5
"IntervalTier" "Ben" -0.5 5

! Anna:
1 -0.5 5e-1
""

1 5e-1 2
"The cat sat."
2 2.5 "ding"
3 3 4.25E+00 "12"
"""
JSON = """{"text": "The cat sat. 12", "segments": [
{"id": 0, "start": 0.5, "end": 2.0, "text": " The cat sat.", "tokens": [1, 2],
 "words": [{"word": " The", "start": 0.5, "end": 0.7}]},
{"id": 1, "start": 3, "end": 4.25, "text": " 12"}], "language": "en"}"""
TABLE = "Class 2\n\nWho;From (ms);To (ms);Text\nAnna;500;2000;The cat sat.\n;;;\nBen;3000;4250;12\n"
LABELS = "0,500000\t2,000000\tThe cat sat.\n\\\t100.0\t900.0\n3.000000\t4.250000\t12\n"
SAMPLES = {
    "srt": (SRT, [None, None]),
    "vtt": (VTT, ["Anna", "Ben"]),
    "textgrid": (GRID, ["Anna", "Ben"]),
    "short": (SHORT_GRID, ["Anna", "Anna"]),
    "eaf": (EAF, ["Anna", "Ben"]),
    "chat": (CHAT, ["Anna", "Ben"]),
    "labels": (LABELS, [None, None]),
    "chronological": (CHRONOLOGICAL, ["Anna", "Ben"]),
    "json": (JSON, [None, None]),
    "table": (TABLE, ["Anna", "Ben"]),
    "salt": (SALT, ["Anna", "Ben"]),
}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("name", SAMPLES)
def test_each_format_gives_its_words_speakers_and_times_under_any_name(name, encoding, tmp_path):
    text, speakers = SAMPLES[name]
    (tmp_path / "a.txt").write_text(text, encoding, newline="\r\n")
    stretches = (transcript := read_transcript(tmp_path / "a.txt")).stretches
    assert [" ".join(stretch.text.split()) for stretch in stretches] == ["The cat sat.", "12"]
    assert not [piece for piece in pieces_of(transcript.text, "a", bool, WORDING) if piece.aside]
    times = [None, None] if name == "salt" else [(0.5, 2.0), (3.0, 4.25)]
    assert [stretch.times for stretch in stretches] == times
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


@pytest.mark.parametrize("name", SAMPLES)
@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text.replace("\n", "\n\n"),
        lambda text: text.replace("\n", " \n") + "\n\n",
        lambda text: text if text[0] in "<{W" else f"Spring term, room 4\n\n{text}",
        lambda text: text if text[0] == "<" else text.upper(),
    ],
    ids=["empty rows", "trailing spaces", "a title", "capitals"],
)
def test_an_untidy_file_gives_the_words_and_times_of_a_tidy_one(name, saved):
    def read(text):
        return [(s.text.lower().split(), s.times) for s in parse_transcript(text, "a").stretches]

    assert read(saved(SAMPLES[name][0])) == read(SAMPLES[name][0])


def said(text):
    pieces = pieces_of(
        parse_transcript(text, "a").text, "a", {"taken", "banana"}.__contains__, WORDING
    )
    return " ".join(piece.text for piece in pieces)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (
            "<I wa> [//] &-um (be)cause goed [: went] ice+cream +...",
            "I wa um cause goed ice-cream.",
        ),
        ("there (i)s one and we (ha)ve two of (th)em .", "there's one and we've two of em."),
        ("(i)s it goin(g) (a)nd ⌈2on⌉2 ?", "s- it goin nd- on?"),
        ("a xxx b yyy [=! cries] www .", "a <unk> b <unk> <unk>"),
        ("&+ba nana &b boy &uh &~gaga &=laughs", "ba- nana b- boy uh gaga"),
        ("cat@k a@l b@ls ʃuz@u [: shoes] Keks@s:deu hi@sl run$v", "c-a-t a. b's /ʃuz/ Keks run"),
        ("no [!] [x 3] <go <on> [?] now> [x 2] .", "no no no go on now go on now."),
        ("ha [x 12]", "ha " * 11 + "ha"),
        (
            "+< ↫s-s↫sister ≠go:es ba^by 0is (1.5) F_B_I ‡ &*MOT:yes",
            "s-s-sister goes baby F B I, <unk>",
        ),
        ('+" [- spa] ⌈hola⌉ “you” +/?', "hola you?"),
    ],
)
def test_chat_gives_all_that_was_said_and_only_that(line, words):
    assert said(f"*CHI:\t{line}") == words


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("He stop/ed, cry/ed and hope/ed.", "He stopped, cried and hoped."),
        ("The baby/s go/3s run/ing box/s.", "The babies goes running boxes."),
        ("Mom/z dog/s/z can/'t is/n't it/h's take/en.", "Mom's dogs' can't isn't it's taken."),
        ("She lie/ing see/ing make/ing open/ed.", "She lying seeing making opened."),
        ("(Um the b*) <the boy> :03 walk/*ed *to goed|go[EO:went]>", "Um the b- the boy walk goed"),
        ("X ((I forget)) XX Mr_Frog %woof {barks} [EU]?", "<unk> I forget <unk> Mr Frog woof?"),
    ],
)
def test_salt_gives_words_as_they_are_spelt_without_its_codes(line, words):
    assert said(f"$ Child, Examiner\nC {line}\n: :05\n") == words


def test_salt_needs_no_line_of_speakers_but_prose_is_not_taken_for_it():
    assert parse_transcript("E Tell me.\nC It ran.\n", "a").speakers == ["Examiner", "Child"]
    for prose in "A cat sat.\nI ran.\n", "$ five\nis too much.", "C is for cat.\nD is for dog.\n":
        assert parse_transcript(prose, "a").text == prose


ROWS = [
    ("Anna", 0.5, 2.0, "Well, the cat sat."),
    ("Ben", 3.0, 4.25, "No"),
    ("Anna", 5.0, 6.5, "Yes"),
]


@pytest.mark.parametrize("separator", "\t,;| ")
@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("", "{who}~{start}~{end}~{text}"),
        ("Sprecher~Anfang~Ende~Gesagt", "{who}~{start}~{end}~{text}"),
        ("SPEAKER~START_MS~END_MS~TEXT", "{who}~{start_ms}~{end_ms}~{text}"),
        ("speaker~onset~duration~transcript", "{who}~{start}~{length}~{text}"),
        ("", "{who}~~00:00:0{start:.3f}~{start}~00:00:0{end:.3f}~{end}~{length}~{text}"),
        ("", "{who}~{start}~{length}~{text}"),
    ],
)
def test_a_table_is_read_with_any_separator_and_header(separator, header, row):
    lines = [
        row.format(
            who=w,
            start=a,
            end=b,
            text=t,
            length=b - a,
            start_ms=int(1000 * a),
            end_ms=int(1000 * b),
        )
        for w, a, b, t in ROWS
    ]
    text = "\n".join([header, *lines]).replace("~", separator)
    stretches = parse_transcript(text, "a").stretches
    assert [(s.speaker, *s.times, s.text) for s in stretches] == ROWS


@pytest.mark.parametrize(
    "text",
    [
        'text,end,id,start\n"The cat, then",2,1,0.5\nsat,4.25,2,3',
        "| start | end | text |\n|---|---|---|\n| 0.5 | 2 | The cat, then |\n| 3 | 4.25 | sat |",
        "1\t500\t2000\tThe cat, then\n2\t3000\t4250\tsat",
        "Begin Time - ss.msec\tEnd Time - ss.msec\tAnna\tBen\n"
        "0.5\t2\tThe cat, then\t\n3\t4.25\t\tsat",
        '{"chunks": [{"timestamp": [0.5, 2], "text": "The cat, then"}, '
        '{"timestamp": [3, 4.25], "text": "sat"}]}',
        '{"start": 0.5, "end": 2, "word": "The cat, then"}\n'
        '{"start": 3, "end": 4.25, "word": "sat"}',
        '[["A", 0.5, 2, "The cat, then"], ["B", 3, 4.25, "sat"]]',
    ],
)
def test_tables_of_other_programs_are_read(text):
    stretches = parse_transcript(text, "a").stretches
    assert [(s.text, s.times) for s in stretches] == [
        ("The cat, then", (0.5, 2)),
        ("sat", (3, 4.25)),
    ]


@pytest.mark.parametrize(
    "prose",
    [
        "1, 2, buckle my shoe\n3, 4, shut the door",
        "1 2 3 go",
        "B Read it.\nC Circle the word/s.\nD Draw it.\nE Write it.",
        "It costs 1.50 2.50 or more.",
        "cat\tdog\then\npig\tcow\tfox\nrat\tbat\towl",
        "1\tThe cat sat on the mat.\t6\n2\tIt slept.\t8",
        "Start, end, and then\nbegin again.",
        "{SH} {UW}",
        "<b><span>The cat</span></b>",
        "1\t2\t3\n4\t5\t6",
        "<noise> the cat <sil>",
    ],
)
def test_prose_with_numbers_or_separators_is_no_table(prose):
    assert parse_transcript(prose, "a").stretches == ((prose, None, None, None, False, False),)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("0.5\t1.0\t7\n1.5\t2.0\t12", [("7", (0.5, 1)), ("12", (1.5, 2))]),
        ("0.1\t0.2\t\n0.5\t1.0\tcat\n1.5\t2.0\t", [("cat", (0.5, 1))]),
        ("0.5\tThe cat\n1.5\tsat", [("The cat", None), ("sat", None)]),
        ("a 1 0.5 0.25 cat 0.9\na 1 0.75 0.25 sat 0.8", [("cat", (0.5, 0.75)), ("sat", (0.75, 1))]),
    ],
)
def test_labels_may_be_numerals_or_empty_and_may_lack_an_end(text, expected):
    assert [(s.text, s.times) for s in parse_transcript(text, "a").stretches] == expected


@pytest.mark.parametrize("separator", "\t,;|")
@pytest.mark.parametrize("above", ["Date~12.05.2024\nAge~7\n\n", "Age~7~\n", "#~start~end~text\n"])
@pytest.mark.parametrize("row", ["{1}~{2}~{3}", "{3}~{1}~{2}", "{0}~{1}~{2}~{3}"])
def test_notes_above_a_table_are_no_rows(separator, above, row):
    row = "{0}~{1}~{2}~{3}" if above[0] == "#" else row
    text = above + "\n".join(row.format(*cells) for cells in ROWS[1:])
    stretches = parse_transcript(text.replace("~", separator), "a").stretches
    assert [(*s.times, s.text) for s in stretches] == [cells[1:] for cells in ROWS[1:]]


@pytest.mark.parametrize("error", ["#VALUE!", "#N/A", "#DIV/0!", "#NAME?"])
def test_a_spreadsheets_error_is_a_cell_and_no_comment(error):
    rows = "0.5,1.0,look\n1.5,2.25,a\n2.5,3.5,cat"
    named = "\n".join(f"{who},{row}" for who, row in zip([error, *"AA"], rows.split(), strict=True))
    assert parse_transcript(named, "a").text.split() == ["look", "a", "cat"]
    with pytest.raises(InputError, match="a:1: has no times"):
        parse_transcript(rows.replace("0.5", error), "a")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('{"text": " Look a cat"}', "Look a cat"),
        ('{"text": "", "segments": []}', ""),
        ('{"results": {"transcripts": [{"transcript": "Look a cat"}]}}', "Look a cat"),
        ("0:01,Anna,Look a cat\n0:04,Anna,Yes it is.", "Look a cat Yes it is."),
        ("Name: Anna\n\nC the dog/s ran\nE yes", "the dogs ran yes"),
        ("e Tell me.\nc x ran.\n", "Tell me. <unk> ran."),
        ("*CHI:\t&{l=laughs yes &}l=laughs .", "yes."),
        ("WEBVTT\n\n1\n0:0:1.0 --> 0:0:2.5\nI am\n7\n\n00:03.0 --> 00:04.0\nYes", "I am 7 Yes"),
        ("WEBVTT\n\n1\n00:01.0 --> 00:02.0\nGo\n\nname\n00:03.0 --> 00:04.0\non", "Go on"),
    ],
)
def test_no_key_code_or_name_of_a_cue_becomes_a_word(text, words):
    assert said(text) == words


def test_times_in_an_unknown_unit_are_not_used():
    (stretch,) = parse_transcript("0 46797 She had your dark suit.", "a").stretches
    assert (stretch.text, stretch.times) == ("She had your dark suit.", None)


def test_a_cues_last_number_is_a_word_and_its_voice_ends_with_it():
    srt = "1\n00:00:01,000 --> 00:00:02,000\nI am\n7\n\n2\n00:00:03,000 --> 00:00:04,000\nRoom\n3\n"
    assert [s.text for s in parse_transcript(srt, "a").stretches] == ["I am\n7", "Room\n3"]
    vtt = "WEBVTT\n\n00:01.000 --> 00:02.000\n<v Teacher>Page\n2\n\n00:03.000 --> 00:04.000\nGo"
    transcript = parse_transcript(vtt, "a")
    assert [(s.speaker, s.text) for s in transcript.stretches] == [
        ("Teacher", "Page\n2"),
        (None, "Go"),
    ]
    assert transcript.of_the_child().text == "Go"


@pytest.mark.parametrize(
    "command", ["Save as text file", "Save as short text file", "Save as chronological text file"]
)
def test_each_text_form_that_praat_writes_is_read(command, tmp_path):
    call = pytest.importorskip("parselmouth").praat.call
    grid = call("Create TextGrid", -0.5, 5, "Anna bell", "bell")
    for time in 1e-5, 2:
        call(grid, "Insert boundary", 1, time)
    call(grid, "Insert point", 2, 1, "ding")
    for number, label in enumerate(["Oh!", 'say "7" ʃ'], 1):
        call(grid, "Set interval text", 1, number, label)
    call(grid, command, str(tmp_path / "a"))
    stretches = read_transcript(tmp_path / "a").stretches
    assert [(s.text, s.times) for s in stretches] == [("Oh!", (0, 1e-5)), ('say "7" ʃ', (1e-5, 2))]


@pytest.mark.parametrize(("recording", "origin"), [("a.mp4", 7), ("a.wav", 1), ("", 1)])
def test_elans_times_are_those_of_the_recordings_own_clock(recording, origin):
    media = (
        '<HEADER><MEDIA_DESCRIPTOR MEDIA_URL="file:///x/a.mp4" MIME_TYPE="video/mp4" '
        'TIME_ORIGIN="7000"/><MEDIA_DESCRIPTOR MEDIA_URL="file:///x/a.wav" '
        'MIME_TYPE="audio/x-wav" TIME_ORIGIN="1000"/></HEADER><TIME_ORDER>'
    )
    transcript = parse_transcript(EAF.replace("<TIME_ORDER>", media), "a.eaf", recording=recording)
    assert transcript.times[0] == (origin + 0.5, origin + 2)


@pytest.mark.parametrize("tier", [None, "anna"])
@pytest.mark.parametrize("label", ["", "story.001"])
def test_words_in_a_child_tier_are_read_if_the_parent_has_none(label, tier):
    def part(id, start, end, text):
        return (
            f'<ANNOTATION><ALIGNABLE_ANNOTATION ANNOTATION_ID="{id}" TIME_SLOT_REF1="{start}" '
            f'TIME_SLOT_REF2="{end}"><ANNOTATION_VALUE>{text}</ANNOTATION_VALUE>'
            "</ALIGNABLE_ANNOTATION></ANNOTATION>"
        )

    text = (
        EAF[: EAF.index("</TIME_ORDER>")] + '<TIME_SLOT TIME_SLOT_ID="x"/></TIME_ORDER>'
        f'<TIER TIER_ID="Anna">{part(1, "a", "b", label)}</TIER>'
        f'<TIER TIER_ID="ft@Anna" PARENT_REF="Anna">{part(2, "a", "b", "a door")}</TIER>'
        f'<TIER TIER_ID="words" PARENT_REF="Anna">{part(3, "a", "x", "The")}'
        f"{part(4, 'x', 'b', 'cat')}</TIER></ANNOTATION_DOCUMENT>"
    )
    stretches = parse_transcript(text, "a", tier).stretches
    assert [s[:3] for s in stretches] == [("The", "Anna", (0.5, 2)), ("cat", "Anna", (0.5, 2))]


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
        (LABELS + "4.5\t5.0\tand\nmore", None, r":5: has no times"),
        ("0\t1.5\tThe cat sat.\tLe chat.\n2\t3\tIt ran.\tIl court.", None, "columns 3 .* and 4"),
        (TABLE.replace("500", "n/a"), None, ":4: has no times"),
        ("soon\t1.5\tThe cat\n2\t3\tsat\n4\t5\there", None, ":1: has no times"),
        (JSON[:-20], None, "is not JSON"),
        ('{"name": "Anna", "age": 7}', None, "has no list of segments"),
        ("<Trans><Turn>The cat</Turn></Trans>", None, "is XML, but not ELAN"),
        ("\\documentclass{article}\nThe cat", None, "is LaTeX"),
        ("0:00:01.000,0:00:02.000\nThe cat\n", None, "SBV"),
        ("[ti:Cats]\n[00:01.00]The cat\n[00:02.00]sat.\n", None, "LRC"),
        (SALT.replace("12", "12.") + "B Yes.\nP No.", None, ':9: no speaker begins with "P"'),
        ("*CHI:\t<<no [x 99]> [x 99]> [x 99]", None, "repeats more"),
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


_PLACES = st.floats(0, 1)
_FILLINGS = st.text(max_size=4) | st.sampled_from(
    [*'\n\t",;|<>[]{}()*/@&$:-.\\\x15', "1e999", "-->"]
)


@pytest.mark.parametrize("name", SAMPLES)
@settings(derandomize=True, deadline=None, database=None, max_examples=100)
@given(edits=st.lists(st.tuples(_PLACES, st.integers(0, 30), _FILLINGS, _PLACES), max_size=4))
def test_any_damage_gives_words_or_a_message(name, edits):
    text = SAMPLES[name][0]
    for where, length, filling, source in edits:
        start, copied = int(where * len(text)), text[int(source * len(text)) :][: length // 2]
        text = text[:start] + (filling or copied) + text[start + length :]
    try:
        transcript = parse_transcript(text, "a.txt")
        pieces_of(transcript.text, "a.txt", bool, WORDING)
    except InputError as error:
        assert str(error).startswith("a.txt")
    else:
        assert all(0 <= start <= end for start, end in filter(None, transcript.times))
