import sys
from dataclasses import dataclass, replace
from types import SimpleNamespace
from typing import Literal

import pytest
from hydra import compose, initialize_config_dir
from omegaconf import OmegaConf

from childasr import load
from childasr.cli.run import config_folder
from childasr.errors import SettingError
from childasr.experiment.building import build, inherited
from childasr.experiment.config import Experiment
from childasr.experiment.preflight import check_speakers, check_systems
from childasr.experiment.requirements import (
    EXCLUDED,
    NEEDED,
    RULES,
    rule_of,
    terms,
    with_inner_stages,
)
from childasr.experiment.task import Grid
from childasr.experiment.tasks import GrammarTask
from childasr.language.english.dictionary import english_lexicon
from childasr.model import Model
from childasr.recognizer import Recognizer
from childasr.search.second_pass import SecondPass
from childasr.training.neural.likelihood import TrainNetwork

EXPERIMENTS = sorted(path.stem for path in (config_folder() / "experiment").glob("*.yaml"))
TEACHER = "++stages.small_network.schedule.teacher_weight=0.5"
GMM = "flat_start,monophones"


def composed(*overrides):
    with initialize_config_dir(str(config_folder()), version_base="1.3"):
        config = compose("config", ["name=test", *overrides])
    return build(Experiment, inherited(OmegaConf.to_container(config, resolve=True)))


def check(experiment, corpus, start=None):
    check_speakers(experiment, corpus)
    # The grammars of general English are slow to make, and the checks do not read them.
    recipes = {name: experiment.tasks[name] for name in experiment.in_use("tasks")}
    plain = replace(experiment.tasks["words"], english_weight=0.0)
    tasks = {
        name: (plain if hasattr(recipe, "most_ngrams") else recipe)(corpus, None)
        for name, recipe in recipes.items()
    }
    check_systems(experiment, corpus, tasks, start or Recognizer(Model.untrained(corpus.lexicon)))


@pytest.mark.parametrize("name", EXPERIMENTS)
def test_every_shipped_experiment_passes_and_all_its_methods_have_rules(name, small, monkeypatch):
    monkeypatch.setattr(TrainNetwork, "untrained", lambda *_: None)  # It would download.
    experiment = composed(f"experiment={name}", *["model=english"] * (name == "adapt"))
    start = load("english") if experiment.model else Recognizer(Model.untrained(english_lexicon()))
    check(experiment, small, start)
    methods = *with_inner_stages(experiment.stages.values()), *experiment.steps.values()
    assert None not in map(rule_of, methods)


def test_every_term_of_a_rule_has_a_remedy():
    for rule in RULES.values():
        assert {*terms(rule, ""), *terms(rule, "&")} <= NEEDED.keys()
        assert {*terms(rule, "!"), *terms(rule, ">")} <= EXCLUDED.keys()
        assert {term.lstrip("!&>+-") for term in rule.split()} <= {*NEEDED, *EXCLUDED}


@pytest.mark.parametrize(
    ("system", "message"),
    [
        ("stages:[tying,flat_start]", "tying needs a trained model"),
        ("stages:[tier_start]", "task words needs a trained model"),
        (f"stages:[{GMM},projection,multi_triphones]", "has a projection already"),
        (f"stages:[{GMM},small_mmi]", "small_mmi needs a network"),
        (f"stages:[{GMM},encoder_network,whisper_decoder]", "needs Whisper with its padding"),
        (f"stages:[{GMM},small_network,triphones]", "triphones needs a GMM-HMM"),
        (f"stages:[{GMM},polyphones,map]", "map needs a GMM for each state"),
        (f"stages:[{GMM},transform_sets,mllr]", "mllr cannot work on a model with model sets"),
        (f"stages:[{GMM},polyphones,interpolation]", "Give the system a partner"),
        (f"stages:[{GMM},polyphones,interpolation],partner:adult", "partner, needs a codebook"),
        (f"stages:[{GMM},tier_start,tier_context]", "tier_context needs trained tiers"),
        (f"stages:[{GMM},tier_start,tier_mixtures,tier_context_age,tier_mixtures]", "group"),
        (f"stages:[{GMM},english_lexicon]", "lacks the English phones"),
        (f"stages:[{GMM},small_network,normalised_triphones]", "with the step Vtln, needs"),
        ("parent:adult,steps:[best_set]", "best_set needs model sets"),
        ("parent:adult,steps:[period_by_likelihood]", "needs a background model"),
        ("parent:adult,steps:[period_local,vtln]", "Put the widest first"),
        ("parent:adult_vtln,stages:[polyphones],steps:[fmllr]", "fmllr needs a GMM for each"),
        ("parent:adult,stages:[encoder_network],steps:[period_local]", "pretrained encoder"),
        ("parent:adult,tasks:[manner]", "task manner needs trained tiers"),
        ("parent:adult,stages:[tier_start,tier_guesses],steps:[fmllr],tasks:[place]", "a grammar"),
        ("parent:adult,speakers:mine/adults", "speakers names 'mine/adults'"),
        ("parent:adult,speakers:[]", "speakers names ''"),
    ],
)
def test_an_impossible_system_is_refused(system, message, small):
    tasks = "" if "tasks" in system else ",tasks:[words]"
    experiment = composed(f"+systems.new={{{system}{tasks}}}", "only=[new]")
    with pytest.raises(SettingError, match=message):
        check(experiment, small)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (["stages.normalised_triphones.stage=${stages.curve}"], "several front ends"),
        (["stages.normalised_triphones.stage=${stages.best_factor}"], "not within another stage"),
        (["stages.normalised_triphones=${stages.small_network}", TEACHER], "system a partner"),
    ],
)
def test_what_a_stage_cannot_do_within_another_or_alone_is_refused(overrides, message, small):
    system = "+systems.new={parent:adult,stages:[normalised_triphones],tasks:[words]}"
    with pytest.raises(SettingError, match=message):
        check(composed(system, "only=[new]", *overrides), small)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (["stages.best_factor.task=wrods", "systems.child.stages=[best_factor]"], "'wrods'"),
        (["+stages.new=${steps.vtln}", "systems.child.stages=[new]"], "is a step"),
        (["+steps.new=${stages.tying}"], "TieTriphones is no step"),
        (["+tasks.new=${stages.tying}"], "is no task"),
        (["+stages.new._target_=pathlib.Path"], "stages.new"),
        (["+stages.new._target_=collections.Counter"], "stages.new"),
        (["+stages.new={_target_:fractions.Fraction,numerator:many}"], "ValueError"),
        (["durations.lowest=0.01", "steps.best_duration=null"], "best_duration"),
    ],
)
def test_a_wrong_target_or_argument_is_refused(overrides, message):
    with pytest.raises(SettingError, match=message):
        composed(*overrides)


@dataclass(frozen=True)
class Unchanged(SecondPass):
    def __call__(self, model, first, alternatives, written):
        return list(first)


def test_only_whispers_second_pass_needs_whisper(small, monkeypatch):
    monkeypatch.setitem(sys.modules, "passes", SimpleNamespace(Unchanged=Unchanged))

    def check_with(setting):
        experiment = composed(
            "only=[adult]", "systems.adult.tasks=[words]", f"++tasks.everyday.rescoring={setting}"
        )
        words = experiment.tasks["words"](small, None)
        grammar = replace(words.grammar, rescoring=experiment.tasks["everyday"].rescoring)
        tasks = {"words": GrammarTask(grammar, words.references, words.grid)}
        check_systems(experiment, small, tasks, Recognizer(Model.untrained(small.lexicon)))

    check_with("{_target_:passes.Unchanged}")
    with pytest.raises(SettingError, match="rescoring of the task words needs Whisper"):
        check_with("{paths:3}")


def test_what_follows_a_users_own_stage_is_not_judged(small):
    @dataclass(frozen=True)
    class Mine:
        stages: int = 2

        def __call__(self, recognizer, utterances, workspace):
            return recognizer

    experiment = composed("+systems.new={stages:[map,small_mmi],tasks:[words]}", "only=[new]")
    check(replace(experiment, stages={**experiment.stages, "map": Mine()}), small)


def test_an_encoder_that_cannot_be_had_is_refused_before_anything_trains(run_tiny, capsys):
    stages = f"systems.baseline.stages=[{GMM},encoder_network]"
    assert run_tiny(stages, "stages.encoder_network.encoder.name=nobody/nothing") is None
    error = capsys.readouterr().err
    assert "cannot be loaded" in error and "flat_start on" not in error


@dataclass(frozen=True)
class Typed:
    kind: Literal["a", "b"]
    sizes: list[int]
    grids: dict[str, Grid]
    span: tuple[float, float] = (0.0, 1.0)


def test_the_annotations_of_a_users_class_are_its_schema():
    settings = {"kind": "a", "sizes": [2], "grids": {"one": {"lm_weights": 3}}}
    assert build(Typed, settings) == Typed("a", [2], {"one": Grid((3.0,))})
    for wrong, message in [
        ({"kind": "c"}, "Make it 'a' or 'b'"),
        ({"sizes": [2.5]}, "sizes.0 is 2.5"),
        ({"span": [1, 2, 3]}, "at most 2"),
        ({"grids": {"one": {"lm_weight": 3}}}, "grids.one.lm_weight. Choose from: lm_weights, "),
    ]:
        with pytest.raises(SettingError, match=message):
            build(Typed, settings | wrong)
