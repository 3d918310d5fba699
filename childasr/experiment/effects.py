"""Finding the stages, steps and systems that turned out to do nothing."""

from collections.abc import Iterator, Mapping

from childasr.experiment.config import Experiment
from childasr.experiment.systems import Built


def without_effect(experiment: Experiment, systems: Mapping[str, Built]) -> Iterator[str]:
    """It judges by what came out, so it serves for methods of a user's own too."""
    for name, built in systems.items():
        system = experiment.systems[name]
        for stage in built.idle_stages:
            yield f"{name}: the stage {stage} has no effect: it left the model as it was."

        # The steps before the system's own are inherited.
        first = len(built.recognizer.steps) - len(system.steps)
        total = len({u.id for outcome in built.outcomes for u in outcome.utterances})
        for number, step in enumerate(system.steps, first):
            if 2 * (count := built.unadapted[number]) > total:
                yield (
                    f"{name}: the step {step} has no effect on {count:,} of {total:,} utterances: "
                    "it found nothing to adapt to."
                )

        if system.stages or system.steps:
            for other in dict.fromkeys([experiment.baseline_of(name), system.parent]):
                if other and other in systems.keys() - {name} and _same(built, systems[other]):
                    yield (
                        f"{name} recognises exactly what {other} does, on dev and test. "
                        "What sets it apart has no effect here."
                    )
                    break


def _same(built: Built, other: Built) -> bool:
    """Whether the hypotheses are equal in every task that both have, and not just all right."""
    theirs = {(outcome.task, outcome.part): outcome.hypotheses for outcome in other.outcomes}
    shared = [outcome for outcome in built.outcomes if (outcome.task, outcome.part) in theirs]
    same = all(outcome.hypotheses == theirs[outcome.task, outcome.part] for outcome in shared)
    return same and any(outcome.hypotheses != outcome.references for outcome in shared)
