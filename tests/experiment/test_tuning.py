from childasr.experiment.task import Grid
from childasr.experiment.tuning import descend, tuning_subset
from childasr.search.settings import SearchSettings

GRID = Grid((20, 5, 10, 15, 25), (-1, 0, 1, 2, 3))


def test_tuning_finds_the_least_of_a_bowl_and_keeps_the_beam():
    tried = []

    def errors(line):
        tried.extend(line)
        return [abs(settings.lm_weight - 10) + abs(settings.word_penalty - 3) for settings in line]

    assert descend(SearchSettings(beam=7), GRID, errors) == SearchSettings(10, 3, beam=7)
    assert len(tried) == len(set(tried))


def test_with_nothing_to_choose_by_tuning_takes_the_middle():
    assert descend(SearchSettings(), GRID, lambda line: [0] * len(line)) == SearchSettings(15, 1)


def test_the_tuning_subset_has_every_speaker(demo):
    subset = tuning_subset(demo.dev, 10)
    assert len(subset) == 10
    assert {u.speaker for u in subset} == {u.speaker for u in demo.dev}
