"""Scoring Gaussian mixtures, and computing MFCCs."""

import kaldi_hmm_gmm
import kaldi_native_fbank
import numpy as np
import torch
from sklearn.mixture import GaussianMixture
from torch import Tensor

from benchmarks.corpus import RATE, corpus
from benchmarks.peers.timing import Contest, agreeing, least_time
from childasr.acoustic.gaussian.mixtures import GaussianMixtures
from childasr.frontend import Frontend, LinearWarp

STATES, COMPONENTS, SIZE, FRAMES = 500, 8, 39, 4000
UTTERANCES, TOGETHER = 96, 8


def gmm() -> Contest:
    """Synthetic Gaussians and frames."""
    torch.manual_seed(0)
    weights, frames = torch.randn(STATES, COMPONENTS).softmax(dim=1), torch.randn(FRAMES, SIZE)
    means, variances = torch.randn(STATES, COMPONENTS, SIZE), torch.rand(STATES, COMPONENTS, SIZE)
    variances += 0.5
    ours = GaussianMixtures.of(
        weights.log(), means, variances, torch.zeros(SIZE), torch.ones(STATES)
    )

    # Kaldi is fastest with all Gaussians in one matrix, and scikit-learn with one state at a time.
    whole = kaldi_hmm_gmm.DiagGmm(nmix=STATES * COMPONENTS, dim=SIZE)
    whole.set_weights(weights.flatten().numpy())
    whole.set_invvars_and_means(1 / variances.flatten(0, 1).numpy(), means.flatten(0, 1).numpy())
    whole.compute_gconsts()
    mixtures = [GaussianMixture(COMPONENTS, covariance_type="diag") for _ in range(STATES)]
    for state, mixture in enumerate(mixtures):
        mixture.weights_, mixture.means_ = weights[state].numpy(), means[state].numpy()
        mixture.precisions_cholesky_ = variances[state].numpy() ** -0.5

    def by_kaldi() -> tuple[Tensor]:
        blocks = (whole.log_likelihoods_matrix(block.numpy()) for block in frames.split(100))
        split = (torch.from_numpy(block).unflatten(1, (STATES, -1)) for block in blocks)
        return (torch.cat([block.logsumexp(dim=2) for block in split]),)

    def by_scikit() -> tuple[Tensor]:
        return (torch.from_numpy(np.stack([m.score_samples(frames.numpy()) for m in mixtures], 1)),)

    def share_of_peak(seconds: float) -> dict[str, float]:
        """Against the faster of torch's and numpy's products of large square matrices."""
        square = torch.randn(2000, 2000)
        fastest = min(least_time(lambda x=x: x @ x) for x in (square, square.numpy()))
        products = FRAMES * STATES * COMPONENTS * (1 + 2 * SIZE)
        return {"share_of_matrix_product_rate": products / seconds / (2000**3 / fastest)}

    return Contest(
        torch.no_grad()(lambda: (ours.score_states(frames[None])[0],)),
        {"kaldi-hmm-gmm": by_kaldi, "scikit-learn": by_scikit},
        agreeing(1e-3),
        rounds=5,
        figures=share_of_peak,
    )


def features() -> Contest:
    """13 cepstra, less their mean, of real speech."""
    from torchaudio.compliance import kaldi  # It loads only beside its own build of torch.

    speech = sorted((u.audio.load(RATE) for u in corpus().dev[:UTTERANCES]), key=len)
    # The toolkits floor digital silence differently, so all are given the same dither.
    speech = [waveform + torch.randn_like(waveform) / 32768 for waveform in speech]
    scaled = [32768 * waveform for waveform in speech]
    frontend = Frontend(cepstra=13, deltas=0, low_frequency=20, floor_db=200, speech_range_db=1000)
    options = kaldi_native_fbank.MfccOptions()
    options.frame_opts.dither, options.frame_opts.window_type = 0, "hamming"
    options.mel_opts.num_bins, options.use_energy, options.cepstral_lifter = 26, False, 0

    @torch.no_grad()
    def ours(frontend: Frontend = frontend, together: int = TOGETHER) -> list[Tensor]:
        batches = (frontend(speech[i : i + together]) for i in range(0, len(speech), together))
        return [
            rows[:n]
            for padded, lengths in batches
            for rows, n in zip(padded, lengths, strict=False)
        ]

    def by_torchaudio() -> list[Tensor]:
        same = {"window_type": "hamming", "num_mel_bins": 26, "cepstral_lifter": 0}
        return [kaldi.mfcc(waveform[None], subtract_mean=True, **same) for waveform in scaled]

    def by_kaldi(samples: list[float]) -> Tensor:
        online = kaldi_native_fbank.OnlineMfcc(options)
        online.accept_waveform(RATE, samples)
        online.input_finished()
        frames = np.stack([online.get_frame(i) for i in range(online.num_frames_ready)])
        return torch.from_numpy(frames - frames.mean(axis=0))

    def cost_of_warps(seconds: float) -> dict[str, float]:
        many = frontend.warped(LinearWarp(torch.linspace(0.8, 1.6, 25)[:, None]))
        one = frontend.warped(LinearWarp(1.2))
        times = [least_time(lambda f=f: ours(f, 1), 3) for f in (many, one)]
        return {"cost_of_25_warps": times[0] / times[1]}

    lists = [waveform.tolist() for waveform in scaled]
    peers = {"torchaudio": by_torchaudio, "kaldi-native-fbank": lambda: [*map(by_kaldi, lists)]}
    return Contest(ours, peers, agreeing(0.05), figures=cost_of_warps)
