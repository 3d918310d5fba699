from dataclasses import dataclass, field

from childasr.adaptation.step import adapt_to_speaker


@dataclass(frozen=True)
class Appending:
    """Stands for a step, on models that are tuples of what they were adapted to. "c" is silent."""

    scope: str
    calls: list = field(default_factory=list)

    def __call__(self, model, waveforms, known=None):
        self.calls.append(known)
        return model if waveforms == ["c"] else (*model, "".join(waveforms))


def test_the_speaker_is_adapted_to_whole_and_only_wanted_recordings_singly():
    wide, narrow = Appending("speaker"), Appending("utterance")
    known = [["A"], ["B"], ["C"]]
    results = adapt_to_speaker((), [wide, narrow], "abc", known, wanted=[0, 2])
    assert results == [(("abc", "a"), (True, True)), (("abc",), (True, False))]
    assert wide.calls == [known]
    assert sorted(narrow.calls) == [[["A"]], [["C"]]]


def test_no_step_runs_when_nothing_is_wanted():
    step = Appending("speaker")
    assert adapt_to_speaker((), [step], "abc", wanted=[]) == step.calls == []
