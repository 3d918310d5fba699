import numpy as np
import pytest
import soundfile

from childasr.corpus.timit import is_timit, load_timit
from childasr.errors import InputError

PHONES = "0 800 h#\n800 1200 sh\n1200 2000 iy\n2000 2100 epi\n2100 2500 q\n2500 3000 ae\n"
PHONES += "3000 3300 dcl\n3300 3500 d\n3500 4000 h#\n"
WORDS = "800 2000 she\n2500 3500 had\n"
SPEAKERS = {"TRAIN": ["FAAA0", "MBBB0", "MCCC0"], "TEST": ["FDDD0"]}


def make(root, case=str.upper):
    for part, speakers in SPEAKERS.items():
        for speaker in speakers:
            folder = root / case(f"TIMIT/{part}/DR1/{speaker}")
            folder.mkdir(parents=True)
            for sentence in ("SA1", "SA2", "SI648", "SX37"):
                samples = np.linspace(-0.5, 0.5, 4000)
                soundfile.write(folder / case(f"{sentence}.WAV"), samples, 16000, format="NIST")
                (folder / case(f"{sentence}.PHN")).write_text(PHONES)
                words = WORDS.replace("had", "add" if part == "TEST" else "had")
                (folder / case(f"{sentence}.WRD")).write_text(words)
    (root / case("TIMIT/DOC")).mkdir()
    (root / case("TIMIT/DOC/TIMITDIC.TXT")).write_text("; A comment\ndad~n  /d ae1 d/\nshe  /sh/\n")
    return root


@pytest.mark.parametrize("case", [str.upper, str.lower])
def test_the_distributed_tree_gives_the_papers_split(tmp_path, case):
    corpus = load_timit(make(tmp_path, case))
    assert is_timit(tmp_path)
    assert len(corpus.train) == 12
    assert [utterance.id for utterance in corpus.test] == ["fddd0-si648", "fddd0-sx37"]
    first = corpus.train[0]
    assert (first.id, first.sex, first.words) == ("faaa0-sa1", "f", ("she", "had"))
    assert first.pronunciations == (("sh", "iy"), ("q", "ae", "dcl", "d"))
    assert first.phones == ("sh", "iy", "q", "ae", "dcl", "d")
    assert first.audio.load(16000)[-1] == pytest.approx(0.5, abs=1e-3)
    assert corpus.lexicon.entries == {
        "dad": {("dcl", "d", "ae", "dcl", "d"): 1},
        "had": {("q", "ae", "dcl", "d"): 1},
        "she": {("sh", "iy"): 1},
    }


def test_dev_can_be_kept_out_of_train(tmp_path):
    corpus = load_timit(make(tmp_path), separate_dev=True)
    assert (len(corpus.train), len(corpus.dev)) == (8, 4)
    assert corpus.dev[0].speaker not in {utterance.speaker for utterance in corpus.train}


def test_damaged_labels_are_named_and_skipped(tmp_path, caplog):
    folder = make(tmp_path) / "TIMIT/TEST/DR1/FDDD0"
    (folder / "SX37.PHN").write_text("0 800 h#\n800 sh\n")
    assert len(load_timit(tmp_path).test) == 1
    assert "SX37.PHN:2" in caplog.text
    (folder / "SI648.WRD").unlink()
    with pytest.raises(InputError, match=r"(?s)TEST: has no recording.*SI648"):
        load_timit(tmp_path)
