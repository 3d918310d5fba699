"""Measuring the average spectrum of speech, from which a front end's mean starts."""

from contextlib import suppress
from dataclasses import replace

import torch

from childasr.corpus.utterance import Speech
from childasr.errors import InputError
from childasr.frontend import Frontend

_UTTERANCES = 200


@torch.no_grad()
def with_prior_mean(frontend: Frontend, utterances: Speech) -> Frontend:
    """A front end that wants no prior mean, or has one, is returned as it is."""
    if not frontend.prior_seconds or frontend.prior_mean:
        return frontend
    sums, total, whole = torch.zeros(frontend.filters), 0.0, replace(frontend, memory=None)
    for utterance in utterances[:: len(utterances) // _UTTERANCES + 1]:
        # The stage names the recordings that cannot be read.
        with suppress(InputError):
            spectra = whole.spectra([utterance.audio.load(frontend.sample_rate)])
            # As the front end itself weighs the frames.
            weights = spectra.power[0].mean(dim=1).sqrt() if frontend.memory else spectra.speech[0]
            sums += weights @ whole.log_energies(spectra.power[0])
            total += float(weights.sum())
    mean = (sums / max(total, 1)).tolist()
    return replace(frontend, prior_mean=tuple(round(value, 3) for value in mean))
