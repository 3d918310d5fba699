import io
from dataclasses import replace

import pytest
from rich.console import Console

from childasr.experiment.report.table import results_table, sweep_table
from childasr.experiment.results import Row

PLAIN = Row("adult", "words", "test", "all", 612, 1000, 61.2, (57.0, 65.5), 612, 0, 0, 1.0, 99, 9)
BETTER = replace(
    PLAIN, system="adult_curve", baseline="adult", difference=-12.5, difference_interval=(-14, -11)
)


def piped(table, encoding="utf-8"):
    pipe = io.TextIOWrapper(io.BytesIO(), encoding)
    Console(file=pipe, width=80).print(table)
    pipe.seek(0)
    return pipe.read()


def test_three_tasks_fit_side_by_side_in_80_columns():
    rows = [replace(row, task=task) for row in (PLAIN, BETTER) for task in ("a", "b", "c")]
    lines = piped(results_table(rows)).splitlines()
    assert [line.count("61.2 [57.0,65.5]") for line in lines if "61.2" in line] == [3, 3]
    assert any(line.count("-12.5 [-14.0,-11.0]*") == 3 for line in lines)


@pytest.mark.parametrize("encoding", ["utf-8", "ascii"])
def test_many_tasks_and_long_names_lose_no_figure(encoding):
    rows = [replace(BETTER, system="Q" * 70, task=f"tier_{index}") for index in range(6)]
    text = piped(results_table(rows), encoding)
    assert text.count("61.2 [57.0,65.5]") == text.count("-12.5 [-14.0,-11.0]*") == 6
    assert text.count("Q") == 70 * text.count("system")


def test_a_difference_that_may_be_noise_is_marked_without_colour():
    row = replace(BETTER, difference=-1.0, difference_interval=(-3.0, 1.0))
    assert "-1.0 [-3.0,+1.0]~" in piped(results_table([row]))


def test_missing_intervals_are_explained_and_corpora_get_tables_of_their_own():
    few = replace(BETTER, group="mine", error_rate=33.3, interval=None, difference_interval=None)
    whole, mine = piped(results_table([BETTER, few])).split("mine alone")
    assert "61.2" in whole and "33.3" in mine and "-12.5*" not in mine
    assert "fewer than 6 speakers" in mine
    assert "fewer" not in piped(results_table([BETTER]))


def test_dev_is_shown_only_when_there_is_no_test():
    dev, band = replace(PLAIN, part="dev", error_rate=11.1), replace(PLAIN, group="6-8", errors=1)
    text = piped(results_table([PLAIN, dev, replace(band, error_rate=22.2)]))
    assert "61.2" in text and "11.1" not in text and "22.2" not in text
    assert "on dev" in piped(results_table([replace(dev, interval=None)]))


def test_a_sweep_marks_the_best_job_by_dev_not_by_test():
    def job(dev, test):
        return [replace(PLAIN, part="dev", error_rate=dev), replace(PLAIN, error_rate=test)]

    lines = piped(sweep_table({"beam=1": job(40, 10), "beam=2": job(30, 20)})).splitlines()
    first, second = (line.split() for line in lines if "beam" in line)
    assert first == ["beam=1", "40.0", "[57.0,65.5]", "10.0", "[57.0,65.5]"]
    assert second == ["beam=2", "30.0", "[57.0,65.5]", "<", "20.0", "[57.0,65.5]"]


def test_a_sweep_that_changes_nothing_says_so():
    assert "no effect" in piped(sweep_table({"x=1": [PLAIN], "x=2": [replace(PLAIN, seconds=9)]}))
    assert "no effect" not in piped(sweep_table({"x=1": [PLAIN], "x=2": [BETTER]}))


def test_names_are_never_markup():
    row = replace(BETTER, system="[/x]", task="[bold]", baseline=":cat:")
    assert all(name in piped(results_table([row])) for name in ("[/x]", "[bold]", ":cat:"))
    assert "sizes=[red]" in piped(sweep_table({"sizes=[red]": [row]}))
