"""Language samples, as other programs and our own readers take them."""

import json
import re
from dataclasses import replace

import pylangacq
import pytest

from childasr import Reading, SpeakerMeasures, Word
from childasr.cli import main
from childasr.formats import FORMATS, Source
from childasr.text.structured import parse_transcript
from childasr.transcription.disfluencies import with_disfluencies
from childasr.transcription.sample import as_sample
from tests.test_stored_formats import RECORDING

TALK = [
    ("adult", "What did you see?"),
    ("child", "Um, I saw, I saw a b- big dog."),
    ("child", "Rex goed uh Rex went to Mr. Fox!"),
    ("adult", "Is Rex well-known?"),
]


def sample(talk=TALK):
    """Each word takes half a second, and each utterance starts 5.25 s after the last."""
    words = []
    for number, (role, text) in enumerate(talk):
        starts = [(5.25 * number + n / 2, word) for n, word in enumerate(text.split())]
        said = [Word(w, t, t + 0.5, (), role=role, utterance=number) for t, w in starts]
        words += with_disfluencies(said, {"um", "uh"})
    return as_sample(Reading(tuple(words), 20.0))


def written(format, reading=None):
    return FORMATS[format].write(reading or sample(), Source("a/talk.mp4", "talk", {}, 16000))


def test_each_speaker_is_measured_without_disfluencies():
    assert sample().speakers == (
        SpeakerMeasures("adult", None, 2, 7, 7, 3.5, 120.0),
        SpeakerMeasures("child", None, 2, 10, 10, 5.0, 70.6),
    )


def test_each_format_has_its_own_codes():
    chat, salt = written("chat").splitlines(), written("salt").splitlines()
    assert "*CHI:\t&-um <I saw> [/] I saw a &+b big dog . \x155250_9750\x15" in chat
    assert "*CHI:\t<Rex goed> [//] &-uh Rex went to Mr Fox ! \x1510500_14500\x15" in chat
    assert "@Media:\ttalk, video" in chat
    assert salt[0] == "$ Child, Examiner" and salt[-1] == "- 0:18"
    assert salt[salt.index("- 0:05") + 1] == "C (um I saw) I saw a (b*) big dog."


def test_pylangacq_reads_the_same_speakers_words_and_times(tmp_path):
    (path := tmp_path / "talk.cha").write_text(written("chat"), "utf-8")
    theirs = [u for u in pylangacq.read_chat(path).utterances() if u.participant]
    assert [u.participant for u in theirs] == ["ADU", "CHI", "CHI", "ADU"]
    assert [u.time_marks for u in theirs] == [
        (1000 * u.start, 1000 * u.end) for u in sample().utterances
    ]
    words = [token.word for u in theirs for token in u.tokens if token.word not in ".?!"]
    assert (
        " ".join(words) == "what did you see I saw a big dog Rex went to Mr Fox is Rex well-known"
    )


def test_our_reader_gets_the_same_back_from_both_formats():
    chat, salt = (parse_transcript(written(format), "talk") for format in ("chat", "salt"))
    assert chat.text == salt.text and "um I saw I saw a b\u2011 big dog." in chat.text
    assert chat.of_the_child().text == salt.of_the_child().text != chat.text
    for exact, whole in zip(chat.times, salt.times, strict=True):
        assert whole[0] == int(exact[0]) and exact[1] <= whole[1]


@pytest.mark.parametrize("format", ["chat", "salt"])
def test_a_users_words_are_never_taken_for_codes(format):
    talk = [(None, "0 a/b (c) [d] *e &f g@l <h> \x15i")]
    (stretch,) = parse_transcript(written(format, sample(talk)), "talk").stretches
    assert stretch.text == "zero a b c d e f g l h i."


def test_roles_name_cues_tiers_and_words():
    assert "\nchild: Um, I saw" in written("srt") and "<v adult>What did" in written("vtt")
    assert re.findall('name = "(.*) - words"', written("textgrid")) == ["adult", "child"]
    assert [word["role"] for word in json.loads(written("json"))["words"][3:5]] == [
        "adult",
        "child",
    ]
    alone = replace(sample(), words=sample().words[:4])
    assert "adult - words" in written("textgrid", alone) and "adult" not in written("srt", alone)


@pytest.mark.parametrize(
    ("encoding", "end"), [("utf-8-sig", "\r\n"), ("cp1252", "\n"), ("utf-16", "\r")]
)
def test_align_adds_times_to_a_chat_file_and_changes_no_other_byte(encoding, end, tmp_path):
    lines = ["@Begin", "@Participants:\tCHI Zoë Target_Child, MOT Mother", "*MOT:\t0 [=! nods] ."]
    lines += [
        "*CHI:\tsix",
        "\tone [!] . [+ bch]{} ",
        "%com:\t*naïve",
        "",
        "*MOT:\tnine ?{}",
        "@End",
    ]
    (chat := tmp_path / "in.cha").write_bytes(end.join(lines).format("", "").encode(encoding))
    arguments = ["align", str(RECORDING), f"--text={chat}", "--format=chat", "--model=neural_small"]
    assert main([*arguments, f"--output={tmp_path}"]) == 0
    content = (tmp_path / RECORDING.with_suffix(".cha").name).read_bytes()
    bullets = re.findall(" \x15.*?\x15", content.decode(encoding))
    assert content == end.join(lines).format(*bullets).encode(encoding)
    times = [int(time) for time in re.findall(r"\d+", "".join(bullets))]
    assert times == sorted(times) and times[::3] == pytest.approx([220, 1210], abs=100)


def test_align_keeps_times_that_are_there_and_refuses_other_texts(tmp_path, capsysbinary, caplog):
    lines = "*CHI:\tsix one . \x15111_888\x15\n*CHI:\tnine .{}\n"
    (chat := tmp_path / "in.cha").write_text(lines.format(""))
    arguments = ["align", str(RECORDING), "--format=chat", "--model=neural_small"]
    assert main([*arguments, f"--text={chat}"]) == 0
    printed = capsysbinary.readouterr()
    assert printed.out.decode() == lines.format(re.findall(" \x15.*?\x15", printed.out.decode())[1])
    assert b"@Media" in printed.err
    assert main([*arguments, "--text=six one nine"]) == 1
    assert b"is no CHAT file" in capsysbinary.readouterr().err


def test_chat_names_the_language_of_a_sentence_in_another():
    words = [replace(word, language="hi", text="हिंदी।") for word in sample().words[-1:]]
    chat = written("chat", replace(sample(), words=tuple(words), language="de"))
    assert "@Languages:\tdeu, hin\n" in chat and "*ADU:\t[- hin] हिंदी . " in chat
