"""Stemmer's search for a group's curve (section 2): Nelder-Mead on a classifier's accuracy."""

from dataclasses import dataclass

import numpy as np
import torch
from pydantic import PositiveFloat, PositiveInt
from scipy.optimize import minimize

from childasr.acoustic.emission import as_mixtures
from childasr.acoustic.states.tying import PAUSE
from childasr.frontend import FactorGrid, SplineWarp
from childasr.model import Model
from childasr.training.stage import Record, Speech, Workspace, curve_record
from childasr.training.vocal_tract.mel_curve import CurveStage, aligned_states, best_linear_warp

_BATCH_SIZE = 8
_EVALUATIONS_PER_PICTURE = 100


@dataclass(frozen=True)
class SimplexCurve(CurveStage):
    """Add a spline to the model's front end, and change nothing else.

    The classifier has one Gaussian for each third of each phone. It is made once, from the model,
    and so from its training speech under the plain mel curve (section 6.1). The labels are the
    model's alignment of the new speech, under the best of `label_factors`: with no warp its
    mistakes would draw the curve towards none.
    """

    max_evaluations: PositiveInt = 500
    """The paper's search took 494."""
    first_move: PositiveFloat = 0.4
    """Each first vertex lowers all knots from one upwards by this share of their spacing."""
    label_factors: FactorGrid = FactorGrid(0.8, 1.5, 8)

    @torch.no_grad()
    def train(self, model: Model, speech: Speech, workspace: Workspace) -> Model:
        labels_of_states = model.tying.monophone_states
        classifier = as_mixtures(model.emission).merged(labels_of_states)
        log_priors = classifier.occupancy.log()
        batches = self.sample(model, speech, _BATCH_SIZE, workspace)
        aligner = model.warped(best_linear_warp(model, batches, self.label_factors))
        labelled = []
        for batch in batches:
            states = aligned_states(aligner, batch)
            labels = labels_of_states[states]
            spoken = (states >= 0) & (labels // model.tying.states_per_phone != PAUSE)
            labelled.append((batch.spectra, spoken, labels[spoken]))
        frames = sum(len(labels) for *_, labels in labelled)
        accuracies: list[float] = []

        def error_rate(inner_knots: np.ndarray) -> float:
            if (curve := self._curve(inner_knots)) is None:
                return 1.0
            frontend, right = model.frontend.warped(curve), 0
            for spectra, spoken, labels in labelled:
                scores = classifier.score_states(frontend.features(spectra)[spoken][None])[0]
                scores += log_priors
                right += int((scores.argmax(dim=1) == labels).sum())
            if len(accuracies) % _EVALUATIONS_PER_PICTURE == 0:
                workspace.report(curve_record(frontend))
            accuracies.append(right / max(frames, 1))
            workspace.report(Record("accuracy", accuracies[-1]))
            return 1 - accuracies[-1]

        # In units of the distance between knots, so the mel curve itself (eq. 3) is 1, 2, 3, ...
        start = np.arange(1.0, self.knots - 1)
        simplex = np.vstack([start, start - self.first_move * np.tri(len(start)).T])
        options = {"initial_simplex": simplex, "maxfev": self.max_evaluations}
        best = self._curve(minimize(error_rate, start, method="Nelder-Mead", options=options).x)
        model = model.warped(best or SplineWarp.identity(self.knots))
        workspace.report(curve_record(model.frontend))
        return model

    def _curve(self, inner_knots: np.ndarray) -> SplineWarp | None:
        """The spline with fixed ends through the knots, if they rise."""
        rises = np.diff(inner_knots, prepend=0, append=self.knots - 1)
        return SplineWarp(torch.from_numpy(np.log(rises)).float()) if (rises > 0).all() else None
