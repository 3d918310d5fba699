"""The manual's new language, second pass and format, each one module and one line."""

import ast
import sys
from dataclasses import replace
from pathlib import Path

import pytest

import childasr
from childasr.corpus.demo import Voice, speak
from childasr.formats import FORMATS
from childasr.language import registry
from childasr.recognizer.parts import KINDS
from tests.manual import blocks, executed, lay_out_recordings


@pytest.fixture
def example(tmp_path, monkeypatch):
    """Write the page's module of this name, and run the program that follows it."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(registry, "LANGUAGES", [*registry.LANGUAGES])
    lay_out_recordings()
    names, code = ["spanish", "hints", "labels"], blocks("docs/extending.md", "python")

    def example(name):
        module, program = code[2 * names.index(name) :][:2]
        Path(f"{name}.py").write_text(module)
        return executed(program)

    yield example
    for name in names:
        for table in sys.modules, KINDS, FORMATS:
            table.pop(name, None)


def test_a_new_language_reads_numerals_and_unknown_words_by_its_own_rules(example):
    lexicon = example("spanish")["words"]
    model = childasr.load("spanish.safetensors")
    assert model.model.language.name == "Spanish"

    def aligned(said, text):
        waveform = speak(said, Voice(), lexicon=lexicon).audio.load(16000)
        return childasr.align(waveform, text, sample_rate=16000, model=model).words

    assert [word.spoken for word in aligned("una luna dos", "1 luna 2")] == ["una", None, "dos"]
    assert aligned("uno luna", "1 luna")[0].spoken == "uno"
    unknown = aligned("dos luna", "dos lunas")[1]
    assert [phone.phone for phone in unknown.phones] == ["L", "UW", "N", "AA", "S"]


def test_a_new_second_pass_is_saved_and_revises_the_words(example, capsys):
    names = example("hints")
    assert capsys.readouterr().out == "six won nine\n"
    hinted = childasr.load("hinted.safetensors")
    assert hinted.model.grammar.rescoring == names["Hints"](("won",))
    plain = childasr.Recognizer(replace(hinted.model, grammar=names["loop"]))
    first, second = (
        childasr.transcribe("child.wav", model=model, alternatives=2) for model in (plain, hinted)
    )
    assert (first.text, second.alternatives[0].text) == ("six one nine", "six won nine")
    assert [w.start for w in second.words] == pytest.approx([w.start for w in first.words])
    assert all(0 < word.confidence <= 1 for word in second.words)

    Path("words").write_text("six one won nine ten")
    assert childasr.transcribe("child.wav", model=hinted, vocabulary="words").text == second.text


def test_a_new_format_is_written_by_the_command(example):
    example("labels")
    rows = [line.split("\t") for line in Path("timed/anna.labels").read_text().splitlines()]
    assert [text for *_, text in rows] == ["Six", "one", "nine."]
    assert all(float(start) < float(end) for start, end, _ in rows)


def test_a_language_with_no_module_gets_no_english_rule():
    german = registry.language_of("de")
    assert german is registry.language_of("de") and german.spoken("4") == ["vier"]
    with pytest.raises(childasr.SettingError, match="not a language code"):
        registry.language_of("German")


def test_only_what_asks_for_english_by_name_imports_it():
    root, importers = Path(childasr.__file__).parent, set()
    for path in root.rglob("*.py"):
        nodes = ast.walk(ast.parse(path.read_text("utf-8")))
        if any("language.english" in (getattr(node, "module", None) or "") for node in nodes):
            importers.add(path.relative_to(root).as_posix())
    # The settings `english_*`, and the name that a model file has for the dictionary.
    allowed = "language/english/", "language/registry.py", "experiment/", "training/english_"
    assert {path for path in importers if not path.startswith(allowed)} <= {"recognizer/parts.py"}
