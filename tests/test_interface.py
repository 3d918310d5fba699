"""The names that the manual shows, which `fixtures/interface.txt` lists, keep working."""

import argparse
import importlib
import inspect
import re
from pathlib import Path

from hydra import compose, initialize_config_dir
from omegaconf import OmegaConf

from childasr.cli.parser import parser
from childasr.cli.run import config_folder
from childasr.server.app import create_app
from childasr.server.limits import Limits
from childasr.server.sockets import Following, Listening

ROOT = Path(__file__).parents[1]
STORED = ROOT / "tests/fixtures/interface.txt"
PACKAGES = ["", ".corpus", ".frontend", ".hmm", ".nn", ".search", ".training"]
MEMBERS = {
    "AcousticModel": "from_recognizer forward loss to_recognizer",
    "DistillationLoss": "forward",
    "Features": "forward",
    "HmmLoss": "forward",
    "MmiLoss": "forward",
    "Follower": "feed flush finish",
    "LiveTranscriber": "feed finish",
    "Frontend": "spectra features filterbank heard warped",
    "Graph": "from_dense batch to",
    "Grammar": "word_loop phone_loop",
    "Model": "untrained to warped graph log_likelihood best_path log_emissions decode",
    "Recognizer": "load save to adapt decode",
    "SplineWarp": "identity through",
}


def exported():
    for package in (importlib.import_module(f"childasr{name}") for name in PACKAGES):
        for name in package.__all__:
            if inspect.ismodule(thing := getattr(package, name)):
                continue
            yield f"{package.__name__}.{name}", thing
            for member in MEMBERS.get(name, "").split():
                yield f"{package.__name__}.{name}.{member}", getattr(thing, member)


def python_lines():
    for name, thing in exported():
        plain = inspect.isclass(thing) and (issubclass(thing, Exception) or name.endswith("Stage"))
        parameters = () if plain else inspect.signature(thing).parameters.values()
        marked = (
            "*" * (p.kind is p.KEYWORD_ONLY) + p.name + "=" * (p.default is not p.empty)
            for p in parameters
        )
        yield name, [parameter for parameter in marked if parameter != "self"]


def command_lines():
    (verbs,) = (a for a in parser()._actions if isinstance(a, argparse._SubParsersAction))
    for verb, command in verbs.choices.items():
        flags = [(flag, a.choices or ()) for a in command._actions for flag in a.option_strings]
        yield f"command.{verb}", [flag for flag, _ in flags]
        yield from ((f"command.{verb}.{flag}", list(choices)) for flag, choices in flags if choices)


def config_lines():
    def keys(path, settings):
        yield path, list(settings)
        for key, value in settings.items():
            if isinstance(value, dict):
                yield from keys(f"{path}.{key}", value)

    with initialize_config_dir(str(config_folder()), version_base="1.3"):
        yield from keys(
            "config", OmegaConf.to_container(compose("config", ["experiment=baseline"]))
        )
    for path in sorted(config_folder().glob("*/*.yaml")):
        group, name = (
            OmegaConf.to_container(OmegaConf.load(path)),
            f"{path.parent.name}={path.stem}",
        )
        yield name, [key for key in group if key != "defaults"]
        if path.parent.name == "experiment":
            tables = (table for table in ("systems", "stages", "steps", "tasks") if table in group)
            yield from ((f"{name}.{table}", list(group[table])) for table in tables)


def route_lines():
    api = create_app(None, Limits()).openapi()
    for path, methods in api["paths"].items():
        for method, route in methods.items():
            (body,) = route.get("requestBody", {}).get("content", {"": None}).values()
            form = body and api["components"]["schemas"][body["schema"]["$ref"].split("/")[-1]]
            yield f"route.{method}.{path}", list(form["properties"]) if form else []
    yield "route.ws./follow", list(Following.model_fields)
    yield "route.ws./transcribe", list(Listening.model_fields)


def interface():
    return dict([*python_lines(), *command_lines(), *route_lines(), *config_lines()])


def test_all_that_the_manual_of_a_release_showed_is_still_there():
    lines = STORED.read_text().splitlines()
    released, now = [line.split() for line in lines], interface()
    assert {name for name, *_ in released} <= now.keys()
    for name, *items in released:
        if name.startswith("childasr"):
            # A parameter may gain a default. A new one has one, and moves none by its place.
            olds, news = ([item for item in each if item[0] != "*"] for each in (items, now[name]))
            assert all(new in (old, f"{old}=") for old, new in zip(olds, news, strict=False)), name
            assert all({old, f"{old}="} & {*now[name]} for old in items), name
            assert all(new.endswith("=") for new in {*now[name]} - {*items}), name
        else:
            assert set(items) <= set(now[name]), name


def test_every_public_name_has_a_docstring_and_is_in_the_manual():
    pages = "".join((ROOT / f"docs/{page}.md").read_text() for page in ("python", "pytorch"))
    listed = set(re.findall(r"`(\w+)", pages))
    for name, thing in exported():
        last = name.rpartition(".")[2]
        # Dataclasses and named tuples make up a docstring from their fields.
        assert thing.__doc__ and not thing.__doc__.startswith(f"{last}("), name
        assert last in listed, name
