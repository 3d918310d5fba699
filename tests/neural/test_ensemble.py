"""The gate and the ensemble of decoders, on a tiny Whisper with random weights."""

from dataclasses import replace

import pytest
import torch

import childasr
from childasr.corpus.demo import Voice, speak
from childasr.language.english import ENGLISH
from childasr.model.encoder import Encoder
from childasr.runtime.batching import in_step
from childasr.training import Workspace
from childasr.training.neural.decoder import TuneDecoder
from childasr.training.neural.schedule import Schedule
from childasr.training.neural.second_pass import AddLargeWhisper, LearnGate
from childasr.whisper import rescoring
from childasr.whisper.adapters import Adapters
from childasr.whisper.decoder import ROOT, TokenTree, WhisperDecoder
from childasr.whisper.ensemble import Ensemble, Member
from childasr.whisper.gate import Gate
from childasr.whisper.rescoring import Rescoring

CPU = torch.device("cpu")
TEXTS = ("SIX ONE", "JANE WASHED THIS SHIP", "NINE SIX", "THIS GOLD SHIP", "ONE NINE", "JANE")


@pytest.fixture(scope="module")
def waveform():
    return speak(TEXTS[0], Voice()).audio.load(16000)


@pytest.fixture(scope="module")
def encoder(encoders, waveform):
    plain = Encoder(str(encoders / "whisper"), (3,)).with_padding([waveform])
    adapters = Adapters(WhisperDecoder(plain, CPU, packed=False), 2)
    for parameter in adapters.parameters():
        torch.nn.init.normal_(parameter, std=0.3, generator=torch.Generator().manual_seed(0))
    return replace(plain, adapters=adapters.stored())


@pytest.fixture(scope="module")
def model(tiny, encoder, adult_model):
    torch.manual_seed(0)
    head = replace(tiny, encoder=encoder, knots=0, stride=1).untrained(adult_model)
    grammar = replace(adult_model.grammar, rescoring=Rescoring(paths=1))
    return replace(head, encoder=encoder, grammar=grammar)


def test_decoders_are_averaged_by_weight(encoder, waveform):
    decoders = [WhisperDecoder(e, CPU) for e in (encoder, replace(encoder, adapters=()))]
    features, tokens = encoder(waveform), decoders[0].tokens_for(ENGLISH)
    start = tokens.start
    alone = [
        tokens.spelt_out(TokenTree(d, features).add(start, range(ROOT, len(start) - 1)))[-1]
        for d in decoders
    ]
    assert not torch.allclose(*alone, atol=0.05)
    members = [Member(decoders[0], features, 3), Member(decoders[1], features, 1)]
    (rows,) = in_step([Ensemble(members, ENGLISH).begin()], TokenTree.grow)
    torch.testing.assert_close(rows[0], (0.75 * alone[0] + 0.25 * alone[1])[: tokens.end + 1])


def test_the_filler_bonus_raises_a_fillers_odds_and_leaves_a_distribution(encoder, waveform):
    members = [Member(WhisperDecoder(encoder, CPU), encoder(waveform), 1)]
    language = replace(ENGLISH, fillers={"go": ("G OW",)})
    plain, raised = in_step(
        [Ensemble(members, language, b).begin() for b in (0, 3)], TokenTree.grow
    )
    filler, word = (members[0].decoder.tokens_for(language).of(w)[0] for w in (" go", " you"))
    gains = (raised - plain)[0]
    assert gains[filler] - gains[word] == pytest.approx(3, abs=0.01)
    assert gains[word] < 0


def test_the_gate_learns_to_tell_two_corpora_apart(model):
    def spoken(corpus, voice):
        return [replace(speak(text, voice), corpus=corpus) for text in TEXTS]

    natives, learners = spoken("natives", Voice()), spoken("learners", Voice(1.4, 320))
    decoder = TuneDecoder(Schedule(1, 0.02), rank=1)
    stage = LearnGate(("natives",), log_odds=0.0, decoder=decoder)
    gate = stage.train(model, natives[1:] + learners[1:], Workspace()).encoder.gate
    unseen = model.scorer.analyse([u.audio.load(16000) for u in (natives[0], learners[0])])
    native, learner = (
        gate.familiarity(a.features, model.score(a.frames), model.tying) for a in unseen
    )
    assert native < 0.5 < learner
    assert {min(factor.shape) for _, factor in gate.native_adapters} == {1}
    with pytest.raises(childasr.SettingError, match="two kinds of speech"):
        stage.train(model, natives, Workspace())


@pytest.mark.parametrize(
    ("bias", "has_large", "weights"),
    [(20, False, [1]), (-20, False, [1]), (0, False, [0.5, 0.5]), (-20, True, [0.3, 0.7])],
)
def test_a_stored_gate_and_large_whisper_choose_the_decoders(
    model, waveform, tmp_path, monkeypatch, bias, has_large, weights
):
    native = tuple((name, factor / 2) for name, factor in model.encoder.adapters)
    gate = Gate(torch.cat([torch.zeros(model.emission.size), torch.tensor([float(bias)])]), native)
    gated = replace(model, encoder=replace(model.encoder, gate=gate))
    if has_large:
        stage = AddLargeWhisper(Encoder(model.encoder.name, (3,)))
        gated = stage.train(gated, [speak(text, Voice()) for text in TEXTS], Workspace())
    childasr.Recognizer(gated).save(tmp_path / "model")
    chosen = []
    monkeypatch.setattr(rescoring, "Ensemble", lambda m, *a: chosen.extend(m) or Ensemble(m, *a))
    childasr.transcribe(waveform, sample_rate=16000, model=tmp_path / "model")
    assert [member.weight for member in chosen] == pytest.approx(weights)
    first = gated.encoder if bias >= 0 else replace(gated.encoder, adapters=native)
    assert chosen[0].decoder is rescoring.decoder_of(first, CPU)
