"""The joint search, with an HMM of the demo's sounds, and a Whisper that follows a script."""

import itertools
import json
from dataclasses import replace
from types import SimpleNamespace

import pytest
import soundfile
import torch

import childasr
from childasr.cli import main
from childasr.corpus.demo import Voice, speak
from childasr.hmm import viterbi
from childasr.language.english import ENGLISH
from childasr.language.lexicon import Lexicon
from childasr.lm.ngram import uniform_model
from childasr.search.grammar import Grammar
from childasr.whisper import ensemble, rescoring, token_search
from childasr.whisper.decoder import ROOT
from childasr.whisper.prefixes import PrefixScorer
from childasr.whisper.rescoring import Rescoring
from childasr.whisper.tokens import Tokens, read_tokenizer

SAID = "JANE WASHED THIS GOLD SHIP"


class ScriptedTree:
    """Expects what follows the last tokens in its script. Unheard, it expects nothing."""

    def __init__(self, decoder, encoded):
        self.decoder, self.heard, self.lineages = decoder, len(encoded) > 0, []

    def __len__(self):
        return len(self.lineages)

    def has_room_after(self, node):
        return len(self.lineages[node]) < 448

    @staticmethod
    def grow(growths):
        return [tree.add(tokens, parents) for tree, tokens, parents in growths]

    def add(self, tokens, parents):
        known, logits = self.decoder.tokens, torch.zeros(len(tokens), self.decoder.count)
        script = [*known.start, *known.of(self.decoder.script), known.end]
        for row, (token, parent) in enumerate(zip(tokens, parents, strict=True)):
            self.lineages.append([*([] if parent == ROOT else self.lineages[parent]), token])
            last = self.lineages[-1][-2:]
            places = [n for n in range(2, len(script)) if script[n - 2 : n] == last]
            if self.heard and places:
                logits[row, script[places[0]]] = 9.0
        return logits


@pytest.fixture(scope="module")
def speech():
    return speak(SAID, Voice()).audio


@pytest.fixture
def with_whisper(adult_model, encoders, monkeypatch):
    """The recognizer whose Whisper would write this text."""
    count = json.loads((encoders / "whisper/config.json").read_bytes())["vocab_size"]
    tokens = Tokens(read_tokenizer(encoders / "whisper/tokenizer.json"), count, ENGLISH)
    for module in ensemble, rescoring, token_search:
        monkeypatch.setattr(module, "TokenTree", ScriptedTree)

    def recognizer(script, grammar=adult_model.grammar, **weights):
        decoder = SimpleNamespace(tokens=tokens, count=count, script=script, positions=[])
        decoder.tokens_for = lambda language: tokens
        monkeypatch.setattr(rescoring.JointSearch, "_decoder", lambda search, encoder: decoder)
        grammar = replace(grammar, rescoring=Rescoring(acoustic_weight=0.1, **weights))
        return childasr.Recognizer(replace(adult_model, grammar=grammar))

    return recognizer


def transcribed(audio, model, **options):
    return childasr.transcribe(audio.load(16000), sample_rate=16000, model=model, **options)


def test_a_whole_sentences_prefix_score_is_its_viterbi_score(monophones, speech):
    model = monophones.model
    scores = model.log_emissions(speech.load(16000))
    scorer = PrefixScorer(scores, model.emission.occupancy, model.tying, model.transitions, 0.0)
    ends, so_far, stops = scorer.start, [scorer.so_far(scorer.start)], []
    for word in SAID.split():
        ends, stop = scorer.extended(ends, model.lexicon.entries[word])
        so_far.append(scorer.so_far(ends))
        stops.append(stop / 100)
    exact = viterbi(scores[None], model.transitions(model.graph([SAID.split()]))).scores[0]
    # The scorer's pause may take any of its states at any frame.
    assert exact <= ends[-1] < exact + 0.03 * abs(exact)
    assert so_far[0] == 0 and all(a >= b - 1e-6 for a, b in itertools.pairwise(so_far))
    assert stops == pytest.approx([span.end for span in speech.word_spans], abs=0.08)


@pytest.mark.parametrize(
    "script",
    [
        " Jane washed this gold ship." * 20,
        " Jane washed this young gold ship.",
        " Jane washed.",
        " six one nine",
    ],
    ids=["loops", "invents", "stops early", "is wrong"],
)
def test_the_hmm_corrects_a_whisper_that(with_whisper, speech, script):
    recognizer = with_whisper(script)
    reading = transcribed(speech, recognizer)
    assert reading.text == SAID == " ".join(recognizer.decode([speech.load(16000)])[0].words)
    starts = [span.start for span in speech.word_spans]
    assert [word.start for word in reading.words] == pytest.approx(starts, abs=0.05)


def test_whisper_writes_a_word_that_the_grammar_lacks(with_whisper, adult_model, speech):
    entries = {w: ways for w, ways in adult_model.lexicon.entries.items() if w != "GOLD"}
    grammar = Grammar(Lexicon(entries), uniform_model(entries))
    alone = childasr.Recognizer(replace(adult_model, grammar=grammar))
    assert transcribed(speech, alone).text != SAID
    together = with_whisper(" Jane washed this gold ship.", grammar)
    assert transcribed(speech, together).text.upper() == SAID


def test_the_cost_of_an_unknown_word_decides_between_like_sounding_ones(with_whisper, speech):
    script = " Jane washed this goled ship."
    assert transcribed(speech, with_whisper(script, unknown_cost=-9)).text != SAID
    assert transcribed(speech, with_whisper(script, unknown_cost=40)).text == SAID


def test_a_part_word_is_written_only_where_it_begins_the_next_word(with_whisper, adult_model):
    lexicon = Lexicon({**adult_model.lexicon.entries, "GO": {("G", "OW"): 1.0}})
    stumble = speak("JANE WASHED THIS GO GOLD SHIP", Voice(), lexicon=lexicon).audio
    reading = transcribed(stumble, with_whisper(" Jane washed this go- gold ship.", unknown_cost=4))
    assert reading.text == "JANE WASHED THIS go- GOLD SHIP"
    compound = speak("JANE WASHED THIS GO SHIP", Voice(), lexicon=lexicon).audio
    assert "-" not in transcribed(compound, with_whisper(" Jane washed this go-ship.")).text


def test_whisper_is_asked_where_the_first_pass_finds_no_word(with_whisper, speech):
    model = with_whisper(" Jane washed this gold ship.").model
    deaf = replace(model, search=replace(model.search, word_penalty=1e4))
    waveform = speech.load(16000)
    assert not deaf.decode_scores([deaf.log_emissions(waveform)])[0].words
    assert " ".join(deaf.decode([waveform])[0].words) == SAID


def test_a_users_vocabulary_stays_closed_and_whisper_breaks_its_ties(
    with_whisper, speech, tmp_path
):
    (tmp_path / "words").write_text("jane washed this ship gould{G OW L D} goaled{G OW L D}")
    for spelling in "gould", "goaled":
        model = with_whisper(f" Jane washed this {spelling} ship.")
        text = transcribed(speech, model, vocabulary=tmp_path / "words").text
        assert text.lower() == f"jane washed this {spelling} ship"
    model = with_whisper(" Jane washed this gold ship.")
    assert "gold" not in transcribed(speech, model, vocabulary=tmp_path / "words").text.lower()


def test_silence_has_no_words_whatever_whisper_would_write(with_whisper):
    hiss = torch.randn(32000, generator=torch.Generator().manual_seed(0)) * 1e-4
    assert not childasr.transcribe(hiss, sample_rate=16000, model=with_whisper(" six")).words


def test_alternatives_differ_and_leave_the_best_as_it_is(with_whisper, speech):
    model = with_whisper(" Jane washed this gold ship.")
    reading = transcribed(speech, model, alternatives=3)
    texts, scores = zip(*((a.text, a.score) for a in reading.alternatives), strict=True)
    assert reading.words == transcribed(speech, model).words and texts[0] == SAID
    assert len(set(texts)) == len(texts) and list(scores) == sorted(scores, reverse=True)


def test_punctuation_is_whispers_and_subtitles_end_with_a_sentence(
    with_whisper, speech, tmp_path, capsys
):
    written = "Jane, washed? This gold-ship!"
    model = with_whisper(f" {written}")
    plain, reading = transcribed(speech, model), transcribed(speech, model, punctuate=True)
    assert (plain.text, reading.text) == (SAID, written)
    assert reading.words[-1].phones == plain.words[-2].phones + plain.words[-1].phones

    soundfile.write(tmp_path / "a.wav", speech.load(16000), 16000)
    with_whisper(" Jane washed? This gold ship!").save(tmp_path / "model")
    (tmp_path / "text").write_text(SAID)
    for more in [], ["--lm-text", str(tmp_path / "text")]:
        arguments = [str(tmp_path / "a.wav"), "--model", str(tmp_path / "model"), "--format=srt"]
        assert main(["transcribe", *arguments, *more]) == 0
        assert capsys.readouterr().out.splitlines()[2::4] == ["Jane washed?", "This gold ship!"]


def test_a_long_recording_is_decoded_in_pieces(with_whisper, speech):
    samples = torch.cat([speech.load(16000), torch.zeros(8 * 16000)]).repeat(4)
    (best,) = with_whisper(" Jane washed this gold ship.").decode([samples])
    assert best.words == tuple(SAID.split()) * 4


def test_recordings_that_share_whispers_steps_get_what_each_gets_alone(with_whisper, monkeypatch):
    model, sizes, grow = with_whisper(" Jane washed this gold ship."), [], ScriptedTree.grow
    waveforms = [speak(text, Voice()).audio.load(16000) for text in ("JANE", SAID, "THIS SHIP")]
    waveforms = [*waveforms, torch.zeros(8000)] * torch.get_num_threads()
    alone = [model.decode([waveform])[0] for waveform in waveforms[:4]]
    monkeypatch.setattr(ScriptedTree, "grow", lambda batch: sizes.append(len(batch)) or grow(batch))
    assert model.decode(waveforms) == alone * torch.get_num_threads()
    assert max(sizes) > 1


def test_a_model_without_whisper_cannot_rescore(adult_model, speech):
    model = replace(adult_model, grammar=replace(adult_model.grammar, rescoring=Rescoring()))
    with pytest.raises(childasr.SettingError, match="needs a network on Whisper's encoder"):
        transcribed(speech, childasr.Recognizer(model))
