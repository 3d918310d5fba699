import base64
import io
import math
from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pytest

from childasr.corpus.utterance import Utterance
from childasr.experiment.report.figures import alignment_plot, warp_curve_plot, warp_factor_plot
from childasr.experiment.report.page import error_plots, write_report, write_sweep_report
from childasr.experiment.results import Results
from childasr.experiment.scoring import Outcome, score

AWKWARD = "<script>$x^$&"
REFERENCE = ("the", "cat", "sat", "down", "here")


def report_of(folder, outcomes, text=""):
    texts = {"title": text, "credit": text, "settings": text, "warnings": [text] if text else []}
    write_report(folder / "report.html", rows=score(outcomes), outcomes=outcomes, plots=[], **texts)
    return Page(folder / "report.html")


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.words = [], []
        self.feed(path.read_text("utf-8"))
        self.text = " ".join(self.words)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.words += data.split()


def outcome(system, decoded, ages, part="test", baseline=None):
    utterances = tuple(Utterance(f"u{i}", None, f"s{i}", age=age) for i, age in enumerate(ages))
    hypotheses = tuple(tuple(line.split()) for line in decoded)
    references = (REFERENCE,) * len(ages)
    return Outcome(system, "words", part, utterances, references, hypotheses, 1.0, baseline)


def drawn(plot):
    plot.figure.savefig(io.BytesIO(), format="raw", dpi=30)
    return plot.figure.axes


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    ages = [7, 10] * 3
    outcomes = [
        outcome("base", ["the"] * 6, ages),
        outcome(
            AWKWARD, ["the cat sat down", f"the cat sat down {AWKWARD}"] * 3, ages, "test", "base"
        ),
        outcome("third", ["the"] * 6, ages),
        outcome("base", ["the cat"] * 6, ages, "dev"),
    ]
    return report_of(tmp_path_factory.mktemp("report"), outcomes, AWKWARD)


def test_the_page_gives_rates_paired_differences_ages_and_dev(page):
    test, dev = page.text.split("Results on dev")
    assert "20.0 [20.0, 20.0] -60.0 [-60.0, -60.0] better" in test.replace("\N{MINUS SIGN}", "-")
    assert "6-8 3 speakers 9-11 3 speakers" in test
    assert (
        test.count("] better") == 2
        and "60.0 better" not in test
        and "fewer than 6 speakers" in test
    )
    assert "base 60.0 [60.0, 60.0]" in dev


def test_dev_names_the_best_system_and_test_compares_it_with_the_runner_up(tmp_path):
    errors = {"a": (3, 0), "b": (1, 1), "c": (2, 3), "d_oracle": (0, 0)}
    outcomes = [
        outcome(system, [" ".join(REFERENCE[count:])] * 6, [7] * 6, part)
        for system, counts in errors.items()
        for part, count in zip(("dev", "test"), counts, strict=True)
    ]
    text = report_of(tmp_path, outcomes).text.replace("\N{MINUS SIGN}", "-")
    assert "b has the lowest error rate on dev. On test it has 20.0%, and the runner-up, c," in text
    assert "-40.0 points [-40.0, -40.0], which is more than noise. a is lowest on test" in text


def test_a_wide_table_is_shown_as_several(tmp_path):
    outcomes = [replace(outcome("a", ["the"], [None]), task=f"task{n}") for n in range(7)]
    results = report_of(tmp_path, outcomes).text.split("Worst utterances")[1]
    assert results.count("system task") == 2 and "task6" in results


def test_the_page_needs_no_other_file_and_describes_its_images(page):
    images = [attributes for tag, attributes in page.tags if tag == "img"]
    assert [image["alt"].split(".")[0] for image in images] == ["Error by system", "Error by age"]
    for image in images:
        content = base64.b64decode(image["src"].removeprefix("data:image/png;base64,"))
        assert content.startswith(b"\x89PNG")
    for _, attributes in page.tags:
        assert attributes.get("src", attributes.get("href", "#")).startswith(("data:", "#"))


def test_users_words_stay_text(page):
    assert "script" not in {tag for tag, _ in page.tags}
    assert f"here {AWKWARD} S" in page.text and page.text.endswith(f"Settings {AWKWARD}")


def test_one_system_without_ages_shows_its_worst_utterance_first_and_aligned(tmp_path):
    decoded = ["the cat sat down", "oh the cat sad down", " ".join(REFERENCE)]
    text = report_of(tmp_path, [outcome("only", decoded, [None] * 3)]).text.replace(
        "\N{EN DASH}", "-"
    )
    assert "- oh I the the cat cat sat sad S down down here - D u0" in text
    assert "u2" not in text and "baseline" not in text and "by group" not in text


def test_a_run_that_scored_nothing_still_gets_a_page(tmp_path):
    assert "Nothing was scored" in report_of(tmp_path, []).text


def test_plots_of_one_or_two_points_are_left_out(tmp_path):
    for systems, images in (("ab", 0), ("abc", 1)):
        page = report_of(tmp_path, [outcome(system, ["the"], [7]) for system in systems])
        assert [tag for tag, _ in page.tags].count("img") == images
    speakers = [(Utterance(name, None, name), 1.1) for name in "abc"]
    assert [warp_factor_plot("a", speakers[:n]).is_informative for n in (2, 3)] == [False, True]


def test_a_sweeps_page_marks_the_best_on_dev_and_links_to_each_job(tmp_path):
    def job(number, dev, test, *warnings):
        rows = score([outcome("a", [dev], [7], "dev"), outcome("a", [test], [7])])
        return tmp_path / f"{number}_#x", Results(tuple(rows), (), {}, warnings=("all", *warnings))

    jobs = {
        "x=1": job(0, "the", "the cat sat down"),
        "x=2": job(1, "the cat sat", "the cat", "idle"),
        f"x={AWKWARD}": job(2, "the cat", "the"),
    }
    write_sweep_report(tmp_path / "report.html", jobs)
    page = Page(tmp_path / "report.html")
    assert "x=1 80.0 20.0 x=2 40.0 best on dev 60.0" in page.text
    assert "2 warnings all x=2: idle" in page.text
    links = {attributes["href"] for tag, attributes in page.tags if tag == "a"}
    assert links >= {f"{number}_%23x/report.html" for number in range(3)}
    tags = [tag for tag, _ in page.tags]
    assert tags.count("img") == 2 and "script" not in tags


def test_error_plots_put_each_system_at_its_rate():
    rows = score([outcome("a", ["the"], [None]), outcome("b", ["the cat"], [None])])
    (plot,) = error_plots(rows)
    (axes,) = plot.figure.axes
    assert [label.get_text() for label in axes.get_yticklabels()] == ["a", "b"]
    assert [line.get_xydata().tolist() for line in axes.lines] == [[[80, 0]], [[60, 1]]]


def test_a_linear_warp_has_one_local_factor_and_a_lowered_mel_curve():
    frequencies = np.array([0.0, 875, 4000])
    mel, factor = drawn(warp_curve_plot(frequencies, {AWKWARD: frequencies / 1.25}))
    assert mel.lines[0].get_ydata()[1] == pytest.approx(1125 * math.log(2))
    assert factor.lines[0].get_ydata().tolist() == [1.25, 1.25]
    assert len(mel.figure.legends[0].get_texts()) == 2


def test_warp_factors_are_drawn_against_age_and_synthetic_truth():
    known = Utterance("u", None, "s", age=7, true_warp_factor=1.3)
    age, truth = drawn(warp_factor_plot("a", [(known, 1.2), (Utterance("v", None, "t"), 1)]))
    assert age.lines[0].get_xydata().tolist() == [[7, 1.2]]
    assert truth.lines[0].get_xydata().tolist() == [[1.3, 1.2]]
    assert "synthetic" in truth.get_xlabel()


def test_warp_factors_without_ages_are_drawn_in_order():
    speakers = [(Utterance("u", None, "s"), 1.2), (Utterance("v", None, "t"), 1.1)]
    (axes,) = drawn(warp_factor_plot("a", speakers))
    assert axes.lines[0].get_xydata().tolist() == [[1, 1.1], [2, 1.2]]


def test_an_alignment_is_drawn_in_seconds_and_hertz():
    plot = alignment_plot("u", np.zeros((200, 9)), 0.01, 8000, {AWKWARD: [(AWKWARD, 0.5, 1.5)]})
    spectrum, words, _ = drawn(plot)
    assert list(spectrum.images[0].get_extent()) == [0, 2, 0, 8000]
    assert words.texts[0].get_position()[0] == 1
