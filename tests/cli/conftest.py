from functools import partial

import pytest

from childasr.cli import main

QUICK = [
    "stages.triphones.components=2",
    "stages.monophones.max_iterations=5",
    "stages.curve.batch_size=4",
    "steps.vtln.grid.count=11",
    "tasks.words.tuning.lm_weights=[12,18]",
    "tasks.phones.tuning.lm_weights=[9]",
]


@pytest.fixture(scope="session")
def arguments(small_folder):
    """The command line of a quick run on the small corpus."""

    def arguments(out, *more, root=small_folder):
        return ["run", "data=folder", f"data.root={root}", *QUICK, f"hydra.run.dir={out}", *more]

    return arguments


@pytest.fixture(scope="session")
def on_few(arguments, few_folder):
    return partial(arguments, root=few_folder)


@pytest.fixture(scope="session")
def finished(arguments, tmp_path_factory):
    out = tmp_path_factory.mktemp("run")
    assert main(arguments(out)) == 0
    return out
