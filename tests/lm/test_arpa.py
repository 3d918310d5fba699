import gzip
import itertools
import math
import random

import pocketsphinx
import pytest

from childasr.errors import InputError, OutputError
from childasr.lm.arpa import read_arpa, write_arpa
from childasr.lm.kneser_ney import estimate_ngram
from childasr.lm.ngram import END, START, uniform_model

ARPA = """\\data\\
ngram 1=4
ngram 2=3
ngram 3=1

\\1-grams:
-99\t<s>\t-0.5
-0.7\t</s>
-0.4\tcafé\t-0.3
-0.6\t7\t-0.2

\\2-grams:
-0.25\tcafé 7\t-0.15
-0.1\t<s> café\t-0.05
-0.35\t7 </s>

\\3-grams:
-0.01\t<s> café 7

\\end\\
"""


def read(folder, content):
    path = folder / "model.arpa"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_arpa(path)


def log10(model, sentence):
    return model.score(sentence.split()) / math.log(10)


def trigram():
    draw = random.Random(0)
    return estimate_ngram([draw.choices("abcd", k=draw.randint(1, 4)) for _ in range(15)], "abcde")


def sentences(words):
    return [line for length in range(4) for line in itertools.product(words, repeat=length)]


@pytest.mark.parametrize(
    "content",
    [
        ARPA,
        "Made by a toolkit; it begins at \\data\\\nngram 1=9\n\n" + ARPA + "A closing remark\n",
        ARPA.replace("\t", "   ").replace("=", " =  ").replace("\n", " \r\n  "),
        ARPA.replace("\n\n", "\n"),
        ARPA.replace("<s>", "<S>").replace("</s>", "</S>"),
        ARPA.replace("-99", "-inf"),
        ARPA.replace("-99", "0"),
        ARPA.replace("<s> café 7", "<s> café 7\t-3"),
        ARPA.replace("ngram 3=1", "ngram 3=1\nngram 4=0"),
        ARPA.encode("utf-16"),
        gzip.compress(ARPA.encode(), mtime=0),
    ],
    ids=range(11),
)
def test_every_dialect_gives_the_scores_worked_out_by_hand(tmp_path, content):
    model = read(tmp_path, content)
    assert log10(model, "café 7") == pytest.approx(-0.1 - 0.01 + (-0.15 - 0.35))
    assert log10(model, "7 café") == pytest.approx((-0.5 - 0.6) + (-0.2 - 0.4) + (-0.3 - 0.7))
    assert -1000 < model.log_probabilities[0][model.words.index(START)] < -100
    assert not model.log_backoffs[-1].any()


def test_a_model_without_sentence_marks_ends_for_free(tmp_path):
    model = read(tmp_path, "\\data\\\nngram 1=2\n\\1-grams:\n-0.3 yes\n-0.4 no\n\\end\\")
    assert log10(model, "yes no") == pytest.approx(-0.7)


def test_pruned_histories_come_back_without_changing_any_score(tmp_path):
    draw = random.Random(1)
    table = {(word,): (-draw.random(), -draw.random()) for word in (START, END, *"abc")}
    for order in (2, 3, 4):
        grams = list(itertools.product([START, *"abc"], *["abc"] * (order - 1)))
        for gram in draw.sample(grams, len(grams) // 4):
            table[gram] = (-draw.random(), -draw.random())
    sections = [[gram for gram in table if len(gram) == order] for order in (1, 2, 3, 4)]
    text = "\\data\\\n" + "".join(f"ngram {len(s[0])}={len(s)}\n" for s in sections)
    for section in sections:
        text += f"\\{len(section[0])}-grams:\n"
        text += "".join(f"{table[g][0]} {' '.join(g)} {table[g][1]}\n" for g in section)

    def backed_off(gram):
        if gram in table:
            return table[gram][0]
        return table.get(gram[:-1], (0, 0))[1] + backed_off(gram[1:])

    model = read(tmp_path, text + "\\end\\")
    assert sum(map(len, model.grams)) > len(table)
    for shorter, longer in itertools.pairwise(grams.tolist() for grams in model.grams):
        assert longer == sorted(longer)
        assert all(gram[:-1] in shorter for gram in longer)
    for sentence in sentences("abc"):
        line = (START, *sentence, END)
        expected = sum(backed_off(line[:stop][-4:]) for stop in range(2, len(line) + 1))
        assert log10(model, " ".join(sentence)) == pytest.approx(expected, abs=1e-5)


def test_pocketsphinx_reads_the_same_scores_from_a_written_model(tmp_path):
    path = tmp_path / "model.arpa"
    write_arpa(trigram(), path)
    ours, logarithms = read_arpa(path), pocketsphinx.LogMath()
    theirs = pocketsphinx.NGramModel(pocketsphinx.Config(), logarithms, str(path))
    for sentence in sentences("abcde"):
        line = [START, *sentence, END]
        total = sum(theirs.prob(line[:stop][::-1][:3]) for stop in range(2, len(line) + 1))
        assert ours.score(sentence) == pytest.approx(logarithms.log_to_ln(total), abs=2e-3)


@pytest.mark.parametrize("name", ["model.arpa", "model.arpa.gz"])
@pytest.mark.parametrize("model", [trigram(), uniform_model("abcde"), estimate_ngram([], "abcde")])
def test_a_model_survives_writing_and_reading(tmp_path, model, name):
    write_arpa(model, tmp_path / name)
    again = read_arpa(tmp_path / name)
    assert (tmp_path / name).read_bytes().startswith(b"\x1f\x8b") == name.endswith(".gz")
    assert again.words == model.words
    for sentence in sentences("ace"):
        assert again.score(sentence) == pytest.approx(model.score(sentence), abs=1e-5)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("\\data\\", "", r"model.arpa: has no \\data\\"),
        ("ngram 2=3", "ngram 2=many", "model.arpa:3: .* count of the 2-grams"),
        ("ngram 2=3", "ngram 2=5", "model.arpa:12: there are 3 2-grams.* ngram 2=3"),
        ("ngram 3=1\n", "", "model.arpa:16: .*end"),
        ("\\2-grams:", "\\3-grams:", "model.arpa:12: .*2-grams"),
        ("-0.35", "-0,35", "model.arpa:15: .* not a 2-gram"),
        ("7 </s>", "7", "model.arpa:15: .* not a 2-gram"),
        ("7 </s>", "8 </s>", 'model.arpa:15: "8" is not among the 1-grams'),
        ("7 </s>", "café 7", "model.arpa:15: repeats the n-gram of line 13"),
        ("-0.35", "nan", "model.arpa:15: .*NaN"),
    ],
)
def test_a_fault_is_named_by_its_line(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, ARPA.replace(old, new))


def test_a_file_cut_at_any_point_is_refused(tmp_path):
    for length in range(len(ARPA) - 1):
        with pytest.raises(InputError, match=r"model\.arpa"):
            read(tmp_path, ARPA[:length])


def test_a_word_with_a_space_is_not_written_as_two(tmp_path):
    with pytest.raises(OutputError, match="ice cream"):
        write_arpa(uniform_model(["ice cream"]), tmp_path / "model.arpa")
    assert not list(tmp_path.iterdir())
