import signal
from dataclasses import replace

import pytest

from childasr.errors import SettingError
from childasr.frontend import FactorGrid
from childasr.recognizer.file import content_digest
from childasr.training.gaussian.baum_welch import BaumWelch
from childasr.training.vocal_tract.mel_curve import LearnCurve


class Killed(Exception):
    pass


@pytest.mark.parametrize(
    "stage",
    [
        BaumWelch(components=2, tolerance=0.5),
        LearnCurve(batch_size=4, epochs=3, starts=FactorGrid(1, 1, 1)),
    ],
    ids=["em", "gradient"],
)
def test_a_stage_killed_at_any_point_resumes_to_the_same_result(
    stage, monophones, demo_adults, workspace, tmp_path
):
    utterances, expected = demo_adults[:8], []
    whole = stage(monophones, utterances, replace(workspace, report=expected.append))
    for survived in range(len(expected)):
        seen, again = [], []

        def die(record, seen=seen, survived=survived):
            if len(seen) == survived:
                raise Killed
            seen.append(record)

        resumable = replace(workspace, checkpoints=tmp_path / str(survived))
        with pytest.raises(Killed):
            stage(monophones, utterances, replace(resumable, report=die))
        resumed = stage(monophones, utterances, replace(resumable, report=again.append))
        assert content_digest(resumed.model) == content_digest(whole.model)
        assert again == expected


def test_a_resumed_stage_does_not_repeat_its_work(
    monophones, demo_adults, workspace, tmp_path, monkeypatch
):
    stage = BaumWelch(tolerance=-1.0, max_iterations=5)
    resumable = replace(workspace, checkpoints=tmp_path)
    replace(stage, max_iterations=3)(monophones, demo_adults[:8], resumable)
    updates = []
    monkeypatch.setattr(type(monophones.model.emission), "update", lambda *_: updates.append(1))
    stage(monophones, demo_adults[:8], resumable)
    assert len(updates) == 2


def test_training_leaves_sigterm_as_it_is(monophones, demo_adults, workspace):
    handlers = set()
    watching = replace(workspace, report=lambda _: handlers.add(signal.getsignal(signal.SIGTERM)))
    BaumWelch(max_iterations=1)(monophones, demo_adults[:2], watching)
    assert handlers == {signal.getsignal(signal.SIGTERM)}


def test_ctrl_c_interrupts_a_stage_and_the_next_one_too(monophones, demo_adults, workspace):
    interrupted = replace(workspace, report=lambda _: signal.raise_signal(signal.SIGINT))
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        for _ in range(2):
            with pytest.raises(KeyboardInterrupt):
                BaumWelch(max_iterations=1)(monophones, demo_adults[:2], interrupted)
    finally:
        signal.signal(signal.SIGINT, before)


def test_a_share_of_the_batches_that_holds_none_is_refused(monophones, demo_adults, workspace):
    too_few = replace(workspace, trainer={"accelerator": "cpu", "limit_train_batches": 0.01})
    with pytest.raises(SettingError, match="limit_train_batches"):
        BaumWelch()(monophones, demo_adults[:2], too_few)
