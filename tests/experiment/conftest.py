import pytest

from childasr.cli import main
from childasr.experiment.results import read_results

TINY = [
    "experiment=baseline",
    "overwrite=true",
    "systems.baseline.stages=[flat_start,monophones]",
    "stages.monophones.components=1",
    "stages.monophones.max_iterations=3",
    "tasks.words.tuning={lm_weights:[12],word_penalties:[0]}",
]


@pytest.fixture
def run_tiny(small_folder, tmp_path):
    """Runs monophones on the small corpus, in `tmp_path`. None if the run is refused."""

    def run(*overrides, data=("data=folder", f"data.root={small_folder}")):
        status = main(["run", *data, *TINY, f"hydra.run.dir={tmp_path}", *overrides])
        return None if status else read_results(tmp_path / "results.json")

    return run
