from pathlib import Path

import pytest
import torch
from torch import nn
from torch.testing import assert_close

import childasr
from childasr import nn as asr
from childasr.errors import InputError, SettingError
from childasr.frontend import LinearWarp, SplineWarp
from tests.nn.networks import Tiny
from tests.recognition import errors_of

FIXTURES = Path(__file__).parents[1] / "fixtures"
STORED = [FIXTURES / f"{name}-format-1.safetensors" for name in ("mixtures", "codebook", "network")]


@pytest.fixture(scope="module")
def batch(demo_adults):
    dataset = asr.SpeechDataset(demo_adults)
    return asr.collate([dataset[index] for index in (0, 13, 26)])


def descend(model, batch, optimizer, steps):
    losses = []
    for _ in range(steps):
        optimizer.zero_grad()
        losses.append(model.loss(batch.waveforms, batch.lengths, batch.words))
        losses[-1].backward()
        optimizer.step()
    return torch.stack(losses).detach()


@pytest.mark.parametrize("name", ["english", "neural_small", *STORED], ids=lambda n: Path(n).stem)
def test_a_padded_batch_scores_as_each_recording_does_alone(name, batch):
    recognizer = childasr.load(name)
    scores, frames = asr.AcousticModel.from_recognizer(recognizer)(batch.waveforms, batch.lengths)
    for row, count, waveform, length in zip(scores, frames, *batch[:2], strict=True):
        alone = recognizer.model.log_emissions(waveform[:length])
        assert_close(row[:count], alone, atol=5e-3, rtol=1e-4)


@pytest.mark.parametrize("name", ["model", "codebook", "network", "live", "module"])
def test_any_stretch_of_any_models_features_can_be_scored_alone(name, batch):
    path = FIXTURES / f"{name}-format-1.safetensors"
    model = childasr.load(path, Tiny if name == "module" else None).model
    frames = model.features(batch.waveforms[0])
    pieces = [model.score(piece) for piece in frames.tensor_split([0, 1, 40])]
    assert_close(torch.cat(pieces), model.score(frames), atol=1e-3, rtol=1e-5)
    assert model.log_emissions(torch.zeros(9000)).shape == (0, model.tying.states)


@pytest.mark.parametrize("name", ["english", "neural_small"])
def test_the_loss_is_the_models_log_likelihood_per_frame(name, batch):
    model = childasr.load(name).model
    module = asr.AcousticModel.from_recognizer(childasr.Recognizer(model))
    features, frames = model.frontend([w[:n] for w, n in zip(*batch[:2], strict=True)])
    graph = model.graph([word.lower() for word in words] for words in batch.words)
    expected = model.log_likelihood(features, frames, graph).sum()
    loss = module.loss(batch.waveforms, batch.lengths, batch.words)
    assert_close(loss, -expected / (frames // model.emission.stride).sum())
    with pytest.raises(SettingError, match="features a frame"):
        model.log_likelihood(torch.randn(3, 500, model.tying.states), frames, graph)


@pytest.mark.parametrize("name", ["english", "neural_small"])
def test_adam_trains_every_parameter_of_a_copy_of_a_shipped_model(name, batch, tmp_path):
    recognizer, waveform = childasr.load(name), batch.waveforms[0, : batch.lengths[0]]
    before, model = (
        recognizer.model.log_emissions(waveform),
        asr.AcousticModel.from_recognizer(recognizer),
    )
    losses = descend(model, batch, torch.optim.Adam(model.parameters(), 1e-3), 4)
    assert losses[-1] < losses[0]
    assert all(parameter.grad.any() for parameter in model.parameters())
    assert recognizer.model.log_emissions(waveform).equal(before)

    model.to_recognizer().save(tmp_path / "mine")
    loaded = childasr.load(tmp_path / "mine")
    expected = model(waveform[None], batch.lengths[:1])[0][0]
    assert_close(loaded.model.log_emissions(waveform), expected, atol=5e-3, rtol=1e-4)
    assert loaded.steps == recognizer.steps and loaded.model.calibration is not None


@pytest.mark.parametrize("path", STORED[:2], ids=["mixtures", "codebook"])
@pytest.mark.parametrize("maximize", [False, True])
def test_a_reckless_optimiser_leaves_valid_distributions(path, maximize):
    model, recording = asr.AcousticModel.from_recognizer(childasr.load(path)), torch.randn(1, 16000)
    batch = asr.Batch(recording, torch.tensor([16000]), [("six",)], torch.ones(1), ["noise"])
    offsets = [parameter for name, parameter in model.named_parameters() if "offset" in name]
    assert (
        descend(model, batch, torch.optim.Adam(offsets, 20, maximize=maximize), 5).isfinite().all()
    )
    trained = model.to_recognizer().model
    gaussians = getattr(trained.emission, "codebook", trained.emission)
    assert (gaussians.variances >= gaussians.variance_floor).all()
    tables = [gaussians.log_weights.exp(), trained.transitions.log_probabilities.exp()]
    for table in [*tables, getattr(trained.emission, "weights", tables[0])]:
        assert_close(table.sum(dim=1), torch.ones(len(table)), atol=1e-4, rtol=0)


def test_warp_gaussians_interpolation_and_transitions_all_learn_together(demo, batch):
    torch.manual_seed(0)
    features, hmm = asr.Features(12, SplineWarp.identity(6)), asr.HmmLoss(demo.lexicon, 1)
    pair = [asr.GaussianMixtures(12, hmm.states, components=2) for _ in range(2)]
    model = asr.AcousticModel(features, asr.Interpolated(*pair), hmm).double()
    waveforms = batch.waveforms.double()

    def loss():
        return model.loss(waveforms, batch.lengths, batch.words)

    loss().backward()
    parameters = list(model.parameters())
    assert len(parameters) == 1 + 2 * 3 + 1 + 1
    for parameter in parameters:
        direction, step = parameter.grad / parameter.grad.norm(), 1e-5
        with torch.no_grad():
            parameter += step * direction
            ahead = loss()
            parameter -= 2 * step * direction
            slope = (ahead - loss()) / (2 * step)
            parameter += step * direction
        assert slope.item() == pytest.approx(parameter.grad.norm().item(), rel=1e-3)


def test_interpolation_is_the_weighted_sum_of_the_likelihoods():
    first, second = (
        asr.GaussianMixtures(2, 2, components=2),
        asr.GaussianMixtures(2, 3, components=2),
    )
    shares, features = torch.tensor([[0.5, 0.3, 0.2], [0.1, 0.9, 1.0]]), torch.randn(1, 5, 2)
    mixed = asr.Interpolated(first, second, [[2, 0], [1, -1]], shares.log())
    ours, theirs = first.score_states(features).exp(), second.score_states(features).exp()
    expected = ours * shares[:, 0] + theirs @ torch.tensor([[0.2, 0], [0, 0.9], [0.3, 0]])
    assert_close(mixed(features, torch.tensor([5]))[0].exp(), expected)
    assert_close(mixed.score_states(features, torch.tensor([[1]])).exp(), expected[..., 1:])
    with pytest.raises(SettingError, match="a row for each of the 2 states"):
        asr.Interpolated(first, second)


def test_gaussians_start_flat_and_learn_to_recognise_by_gradient_alone(demo, demo_adults):
    features, hmm = asr.Features(26, cepstra=13, deltas=1), asr.HmmLoss(demo.lexicon)
    model = asr.AcousticModel(features, asr.GaussianMixtures(features.size, hmm.states), hmm)
    loader = torch.utils.data.DataLoader(asr.SpeechDataset(demo_adults), 8, collate_fn=asr.collate)
    optimizer = torch.optim.Adam(model.parameters(), 0.1)
    for batch in list(loader) * 5:
        descend(model, batch, optimizer, 1)
    recognizer = model.to_recognizer(utterance.words for utterance in demo.train)
    unseen = [utterance for utterance in demo.test if utterance.is_adult][::4]
    assert errors_of(recognizer, unseen) < 0.25 * sum(len(u.words) for u in unseen)
    assert all(
        word.start
        for word in childasr.align(
            unseen[0].audio.load(16000),
            " ".join(unseen[0].words),
            sample_rate=16000,
            model=recognizer,
        ).words
    )


def test_the_gradient_reaches_the_samples():
    waveform = torch.randn(1, 900, dtype=torch.double, requires_grad=True)
    features = asr.Features(8, LinearWarp(1.1)).double()
    assert torch.autograd.gradcheck(lambda w: features(w, [880])[0], waveform, fast_mode=True)


def test_autocast_reaches_neither_features_nor_gaussians(batch):
    model = asr.AcousticModel.from_recognizer(childasr.load("english"))
    with torch.autocast("cpu", torch.bfloat16):
        mixed = model(batch.waveforms, batch.lengths)[0]
    assert mixed.equal(model(batch.waveforms, batch.lengths)[0])


@pytest.mark.parametrize("lengths", [[1.0, 0.5], [10], [10, 9001]])
def test_lengths_that_are_no_counts_of_samples_are_refused(lengths):
    with pytest.raises(SettingError, match="2 whole numbers of samples"):
        asr.Features()(torch.zeros(2, 9000), torch.tensor(lengths))


class TestAUsersOwnModule:
    @pytest.fixture
    def saved(self, demo, tmp_path):
        def save(**options):
            hmm = asr.HmmLoss(demo.lexicon, states_per_phone=2)
            model = asr.AcousticModel(asr.Features(10), Tiny(10, hmm.states, **options), hmm)
            (recognizer := model.to_recognizer()).save(tmp_path / "mine")
            return tmp_path / "mine", recognizer.model

        return save

    def test_it_comes_back_from_its_class(self, saved, batch):
        path, model = saved(width=5)
        loaded = childasr.load(path, Tiny).model
        assert loaded.frame_period == 0.02
        assert loaded.log_emissions(batch.waveforms[0]).equal(
            model.log_emissions(batch.waveforms[0])
        )
        assert loaded.decode([torch.zeros(50), torch.zeros(9000)])[1].words == ()

    def test_the_file_runs_no_code_and_says_what_it_needs(self, saved):
        with pytest.raises(InputError, match=r"mine: .*childasr.load\(PATH, Tiny\)"):
            childasr.load(saved()[0])

    def test_an_argument_that_it_did_not_keep_is_never_silently_another(self, saved):
        path, model = saved(dilation=2)
        with pytest.raises(InputError, match=r"does not give the scores .* an instance"):
            childasr.load(path, Tiny)
        childasr.load(path, Tiny(10, model.tying.states, dilation=2))

    def test_another_class_is_refused(self, saved):
        with pytest.raises(InputError, match=r"cannot be built|do not fit"):
            childasr.load(saved()[0], nn.Linear)
        with pytest.raises(InputError, match="holds no module"):
            childasr.load("english", Tiny)

    def test_the_wrong_number_of_scores_is_refused(self, demo):
        model = asr.AcousticModel(asr.Features(10), Tiny(10, 500), asr.HmmLoss(demo.lexicon))
        with pytest.raises(SettingError, match="Tiny gives 500 scores"):
            model.to_recognizer()

    def test_it_takes_the_place_of_a_shipped_emission(self):
        model = asr.AcousticModel.from_recognizer(childasr.load("neural_small"))
        model.emission = Tiny(model.features.size, model.hmm.states)
        assert model.to_recognizer().model.calibration is None
