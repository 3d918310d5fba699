import shutil

import numpy as np
import soundfile

from childasr.cli import main


def test_a_sound_corpus_has_no_problem(small_folder, small, capsys):
    assert main(["check", str(small_folder)]) == 0
    assert f"train: {len(small.train)} utterances, 8 speakers" in capsys.readouterr().out


def test_everything_wrong_is_listed_in_one_pass(small_folder, tmp_path, capsys):
    root = shutil.copytree(small_folder, tmp_path / "corpus")
    a, b, c, d, e, f, g, *_ = sorted(root.glob("train/*/*.wav"))
    a.write_text("no audio")
    soundfile.write(b, np.zeros(16000), 16000)
    c.with_suffix(".txt").unlink()
    d.with_suffix(".txt").write_text("xyzzy the " * 200)
    e.with_suffix(".txt").write_text("one {two")
    f.unlink()
    shutil.copytree(
        g.parent,
        root / "test" / g.parent.name,
        ignore=lambda _, names: [n for n in names if g.stem not in n],
    )
    with (root / "lexicon.txt").open("a") as lexicon:
        lexicon.write("ZEBRA\nYAK 7.0 Y AE K\n")

    assert main(["check", str(root)]) == 1
    problems = [line for line in capsys.readouterr().out.splitlines() if line.startswith("problem")]
    expected = [
        (a.name, "is not audio"),
        (b.name, "only silence"),
        (c.name, "has no text"),
        (d.name, "400 words cannot fit"),
        ("XYZZY", "200 times"),
        (e.stem, "brace"),
        (f.stem, "has no recording"),
        (g.stem, "the same recording"),
        (g.parent.name, "also in train"),
        ("ZEBRA", "has no phones"),
        ("YAK", "probability"),
    ]
    assert all(any(name in line and cause in line for line in problems) for name, cause in expected)
    assert len(problems) == len(expected)


def test_a_kaldi_folder_is_checked_without_running_its_commands(small_folder, tmp_path, capsys):
    recording = next(small_folder.glob("train/*/*.wav"))
    (tmp_path / "wav.scp").write_text(
        f"a touch {tmp_path}/ran |\nb {recording}\nb other.wav\nc gone.wav\n"
    )
    (tmp_path / "text").write_text("a one\nb two\nc three\n")
    assert main(["check", str(tmp_path)]) == 1
    out = capsys.readouterr().out
    assert all(
        phrase in out for phrase in ("allow_pipes", "another entry", "gone.wav", "1 utterances")
    )
    assert not (tmp_path / "ran").exists()


def test_a_manifest_in_another_language_is_checked_with_letters(small_folder, tmp_path, capsys):
    recordings = sorted(small_folder.glob("train/*/*.wav"))[:3]
    rows = "".join(f"{path}\tpäivää\n" for path in recordings)
    (tmp_path / "metadata.tsv").write_text(f"path\ttext\n{rows}", encoding="utf-8")
    assert main(["check", str(tmp_path), "--language=en"]) == 1
    assert "data.lexicon=letters" in capsys.readouterr().out
    assert main(["check", str(tmp_path / "metadata.tsv"), "--lexicon", "letters"]) == 0
    assert "train: 3 utterances" in capsys.readouterr().out
