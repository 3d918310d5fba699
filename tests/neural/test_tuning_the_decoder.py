"""Teacher forcing and low-rank adapters, on a tiny Whisper with random weights."""

import pickle
from dataclasses import replace

import pytest
import torch

import childasr
from childasr.corpus.demo import Voice, speak
from childasr.experiment.adapted_words import AdaptedWords
from childasr.experiment.task import Grid
from childasr.language.english import ENGLISH
from childasr.model.encoder import Encoder
from childasr.nn import AcousticModel
from childasr.training.adapt import Adapt, blended
from childasr.training.neural.decoder import TuneDecoder, _CrossEntropy
from childasr.training.neural.schedule import Schedule
from childasr.whisper.adapters import Adapters
from childasr.whisper.decoder import ROOT, TokenTree, WhisperDecoder
from childasr.whisper.forcing import ForcedBatch
from childasr.whisper.rescoring import Rescoring

CPU = torch.device("cpu")
SEQUENCES = [[5, 6, 7, 8], [9, 5]]


@pytest.fixture(autouse=True)
def full_precision(monkeypatch):
    monkeypatch.setattr("childasr.runtime.precision.has_bfloat16", lambda device: False)


@pytest.fixture(scope="module")
def waveforms():
    return [speak(text, Voice()).audio.load(16000) for text in ("SIX ONE", "JANE WASHED THIS SHIP")]


@pytest.fixture(scope="module")
def encoder(encoders, waveforms):
    return Encoder(str(encoders / "whisper"), (3,)).with_padding(waveforms)


@pytest.fixture(scope="module")
def head(tiny, encoder, adult_model):
    model = replace(tiny, encoder=encoder, knots=0, stride=1).untrained(adult_model)
    return childasr.Recognizer(replace(model, grammar=adult_model.grammar))


def forced(encoder, waveforms, decoder=None):
    decoder = decoder or WhisperDecoder(encoder, CPU, packed=False)
    return ForcedBatch(decoder, [encoder(waveform) for waveform in waveforms], ENGLISH)


def test_a_batch_gives_each_recording_what_the_search_would(encoder, waveforms):
    decoder, batch = WhisperDecoder(encoder, CPU), forced(encoder, waveforms)
    for waveform, tokens, rows in zip(
        waveforms, SEQUENCES, batch.log_probabilities(SEQUENCES), strict=True
    ):
        logits = TokenTree(decoder, encoder(waveform)).add(tokens, range(ROOT, len(tokens) - 1))
        torch.testing.assert_close(
            rows, decoder.tokens_for(ENGLISH).spelt_out(logits), atol=0.01, rtol=0
        )


def test_merged_adapters_do_what_they_did_in_training(encoder, waveforms):
    decoder = WhisperDecoder(encoder, CPU, packed=False)
    adapters, batch = Adapters(decoder, 2), forced(encoder, waveforms, decoder)
    published = batch.log_probabilities(SEQUENCES)
    with adapters.applied(decoder):
        torch.testing.assert_close(batch.log_probabilities(SEQUENCES), published)
        for parameter in adapters.parameters():
            torch.nn.init.normal_(parameter, std=0.2)
        trained = batch.log_probabilities(SEQUENCES)
    merged = forced(replace(encoder, adapters=adapters.stored()), waveforms)
    torch.testing.assert_close(merged.log_probabilities(SEQUENCES), trained, atol=0.01, rtol=0)
    torch.testing.assert_close(batch.log_probabilities(SEQUENCES), published)
    assert not trained[0].allclose(published[0], atol=0.1)


def test_targets_get_the_capitals_and_marks_that_the_decoder_expects(encoder, waveforms):
    decoder = WhisperDecoder(encoder, CPU, packed=False)
    batch, tokens = forced(encoder, waveforms, decoder), decoder.tokens_for(ENGLISH)
    expects = {tokens.of(" washed")[-1]: ".", tokens.of(" gold")[-1]: " Jane"}

    def log_probabilities(sequences):
        rows = [torch.zeros(len(sequence), len(decoder.embeddings)) for sequence in sequences]
        for place, token in enumerate(sequences[0]):
            if token in expects:
                rows[0][place, tokens.of(expects[token])[0]] = 9.0
        return [own.log_softmax(dim=1) for own in rows]

    batch.log_probabilities = log_probabilities
    spoken, silent = batch.as_written([["I", "WASHED", "THIS", "GOLD", "JANE"], []])
    assert spoken == [*tokens.start, *tokens.of(" I washed. This gold Jane"), tokens.end]
    assert silent == [tokens.start[0], tokens.no_speech]


def test_the_stage_raises_the_transcripts_probability_and_the_file_keeps_it(
    head, demo_adults, workspace, tmp_path
):
    records, speech, stage = [], demo_adults[:6], TuneDecoder(Schedule(4, 0.02, batch_seconds=8))
    tuned = stage(head, speech, replace(workspace, report=records.append, checkpoints=tmp_path))
    first, *_, last = (r.value for r in records if r.tag == "log_probability_per_token")
    assert last > first + 0.3
    (checkpoint,) = tmp_path.glob("*.ckpt")
    kept = {name.partition(".")[0] for name in torch.load(checkpoint)["state_dict"]}
    assert kept == {"adapters", "epoch_sums"}

    grammar = replace(head.model.grammar, rescoring=Rescoring())
    childasr.Recognizer(replace(tuned.model, grammar=grammar)).save(tmp_path / "model")
    opened = childasr.load(tmp_path / "model")
    assert opened.model.encoder == tuned.model.encoder != head.model.encoder
    assert AcousticModel.from_recognizer(opened).to_recognizer().model.encoder.adapters
    waveform = speech[0].audio.load(16000)
    assert opened.model.features(waveform).equal(head.model.features(waveform))


def test_the_encoders_adapters_learn_and_are_stored_small_and_blended(
    head, demo_adults, workspace, tmp_path
):
    schedule = Schedule(3, 1e-9, batch_seconds=8, tuned_layers=2, encoder_learning_rate=0.02)
    records, speech = [], demo_adults[:4]
    TuneDecoder(schedule, rank=2)(head, speech, replace(workspace, report=records.append)).save(
        tmp_path / "model"
    )
    first, *_, last = (r.value for r in records if r.tag == "log_probability_per_token")
    assert last > first
    tuned, waveform = childasr.load(tmp_path / "model").model, speech[0].audio.load(16000)
    assert {name.split(".")[2] for name, _ in tuned.encoder.tuned} == {"1", "2"}
    assert all(min(factor.shape) == 2 for _, factor in tuned.encoder.tuned)
    before, after, blend = (
        model.features(waveform).float()
        for model in (head.model, tuned, blended(head.model, tuned, 0.9))
    )
    assert 0 < (blend - before).norm() < (after - before).norm() / 4


def test_another_process_is_not_sent_whisper(head, workspace):
    module = _CrossEntropy(head.model, TuneDecoder(Schedule(tuned_layers=1)), workspace, ())
    sent = pickle.loads(pickle.dumps(module))
    assert module._decoders and module._encoders and not (sent._decoders or sent._encoders)


def test_on_natives_resumed_adapters_return_to_the_published_decoder(head, demo_adults, workspace):
    speech = [replace(utterance, corpus="natives") for utterance in demo_adults[:4]]
    stage = TuneDecoder(Schedule(4, 0.02, batch_seconds=4), rank=2)
    first = stage(head, speech, workspace)
    again = replace(stage, rank=8, resume=True, natives=("natives",))(first, speech, workspace)
    assert all(min(factor.shape) == 2 for _, factor in again.model.encoder.adapters)
    waveforms = [speech[0].audio.load(16000)]
    published = forced(head.model.encoder, waveforms)
    (target,) = published.as_written([speech[0].words])
    before, after = (
        forced(tuned.model.encoder, waveforms).log_probabilities([target])[0][4:].exp()
        - published.log_probabilities([target])[0][4:].exp()
        for tuned in (first, again)
    )
    assert after.abs().sum() < before.abs().sum() / 2


def test_a_model_without_whisper_is_refused(adult_model, demo_adults, workspace):
    with pytest.raises(childasr.SettingError, match="has no decoder"):
        TuneDecoder()(childasr.Recognizer(adult_model), demo_adults, workspace)


def test_adapting_adds_to_the_adapters_and_the_blend_scales_only_what_it_added(
    head, demo_adults, workspace
):
    stage, speech = TuneDecoder(Schedule(1, 0.02, batch_seconds=4), rank=2), demo_adults[:4]
    first = stage(head, speech, workspace)
    further = Adapt(None, None, replace(stage, keep=True), original_network_weight=0.0)
    whole = further(first, speech, workspace).model

    def change(model):
        factors = dict(model.encoder.adapters)
        return factors["layers.0.fc1.up"].float() @ factors["layers.0.fc1.down"].float()

    old, new = change(first.model), change(whole)
    assert not new.allclose(old, atol=1e-3)
    blend = change(blended(first.model, whole, 0.25))
    torch.testing.assert_close(blend, 0.25 * old + 0.75 * new, atol=1e-4, rtol=0)


def test_a_saved_models_second_pass_stays_in_its_adapted_grammar(head, small):
    grammar = replace(head.model.grammar, rescoring=Rescoring(paths=2))
    task = AdaptedWords(3, Grid(None, None)).for_model(
        small, grammar.language_model, replace(head.model, grammar=grammar)
    )
    assert task.grammar.rescoring == grammar.rescoring
    assert task.takes_waveform
