"""The arguments of every verb but `run`, which has Hydra's."""

import argparse
from importlib.metadata import version
from pathlib import Path

from childasr.formats import FORMATS
from childasr.shipped import DEFAULT, FOR_ALIGNING, SHIPPED


def parser() -> argparse.ArgumentParser:
    top = argparse.ArgumentParser(
        prog="childasr", description="A differentiable HMM speech recogniser for children's voices."
    )
    top.add_argument("--version", action="version", version=f"childasr {version('childasr')}")
    verbs = top.add_subparsers(dest="verb", required=True, metavar="VERB")

    def verb(name: str, summary: str) -> argparse.ArgumentParser:
        description = f"{summary[0].upper()}{summary[1:]}."
        return verbs.add_parser(name, help=summary, description=description, allow_abbrev=False)

    transcribe = verb("transcribe", "write what is said in each recording")
    _add_files(transcribe, "transcribe", DEFAULT)
    _add_phones(transcribe)
    transcribe.add_argument(
        "--speaker-per",
        choices=["file", "folder"],
        default="file",
        help="adapt to each file alone (the default), or to all files that share a folder",
    )
    transcribe.add_argument(
        "--alternatives",
        type=int,
        metavar="N",
        help="give up to N different word sequences with scores, best first (as text or json)",
    )
    transcribe.add_argument(
        "--punctuate", action="store_true", help="with capitals and punctuation, as subtitles have"
    )
    grammar = transcribe.add_argument_group("in place of the model's grammar")
    one = grammar.add_mutually_exclusive_group()
    one.add_argument("--vocabulary", type=Path, metavar="FILE", help="these words, in any order")
    one.add_argument("--lm-text", type=Path, metavar="FILE", help="a trigram of this text")
    one.add_argument("--lm", type=Path, metavar="FILE", help="an ARPA language model")
    one.add_argument("--phones", action="store_true", help="the phones said, not the nearest words")

    for name, summary in (
        ("align", "find when each word and phone of a text is said"),
        ("assess", "score a reading of a text, and mark its miscues"),
    ):
        reading = verb(name, summary)
        _add_files(reading, name, FOR_ALIGNING if name == "align" else DEFAULT)
        _add_phones(reading)
        reading.add_argument(
            "--text",
            help="what was read, or a file of it; by default the transcript beside each recording",
        )
        reading.add_argument("--tier", metavar="NAME", help="one speaker or tier of the transcript")
        reading.add_argument(
            "--phonics",
            action="store_true",
            help="the text is a list of letters, sounds and nonsense words",
        )
    reading.add_argument(
        "--seconds",
        type=float,
        metavar="S",
        help="count only what is read within S seconds of the first word, as in a one-minute test",
    )
    reading.add_argument(
        "--rules",
        default="fluency",
        help="what counts as an error: fluency, running-record or a file. Default: %(default)s",
    )
    reading.add_argument(
        "--strictness",
        choices=["lenient", "normal", "strict"],
        default="normal",
        help="lenient marks only clear misreadings, and strict an accent too. Default: %(default)s",
    )

    articulate = verb("articulate", "recognise how each sound is made, on six tiers")
    _add_files(articulate, "articulate", FOR_ALIGNING)

    serve = verb("serve", "run the reading page and the HTTP routes on this machine")
    serve.add_argument("--port", type=int, default=8000, help="default: %(default)s; 0 is any")
    serve.add_argument(
        "--host", default="127.0.0.1", help="default: %(default)s; another address needs a token"
    )
    serve.add_argument("--token", help="that every request must carry; or set CHILDASR_TOKEN")
    serve.add_argument(
        "--allow-origin",
        action="append",
        default=[],
        metavar="URL",
        help="let the pages of this site call the server; may be given again",
    )
    serve.add_argument("--certificate", metavar="FILE", help="a PEM certificate, for HTTPS")
    serve.add_argument("--key", metavar="FILE", help="its private key, if that is a file apart")
    _add_model(serve, DEFAULT)

    check = verb("check", "list all that is wrong with a corpus")
    check.add_argument("corpus", type=Path, metavar="CORPUS", help="a folder or a manifest")
    check.add_argument(
        "--lexicon",
        type=Path,
        metavar="FILE",
        help="in place of the corpus's own; `letters` takes letters as phones",
    )
    _add_language(check)
    selftest = verb("selftest", "check a GPU against the CPU, and print the speed of both")
    selftest.add_argument("--device", help="cuda (the default, if there is one), cuda:1 or mps")
    verbs.add_parser("run", help="train and test systems; see childasr run --help")
    return top


def _add_files(verb: argparse.ArgumentParser, name: str, model: str) -> None:
    formats = [key for key, format in FORMATS.items() if name in format.verbs.split()]
    verb.add_argument("audio", nargs="+", type=Path, metavar="AUDIO", help="a file or folder")
    _add_model(verb, model)
    verb.add_argument(
        "--channel",
        type=_channel,
        metavar="N",
        help="use only this channel, counted from 1, where they hold different people",
    )
    verb.add_argument("--format", choices=formats, default=formats[0], help="default: %(default)s")
    verb.add_argument(
        "-o",
        "--output",
        type=Path,
        metavar="DIR",
        help="write a file for each recording there, and not to standard output. A second run "
        "does only what is missing or changed",
    )
    verb.add_argument(
        "--overwrite",
        action="store_true",
        help="write every result again, even over a file that a person made or changed",
    )


def _add_model(verb: argparse.ArgumentParser, model: str) -> None:
    shipped = f"{', '.join(SHIPPED)} (the first two need one download)"
    verb.add_argument(
        "--model",
        default=model,
        help=f"{shipped}; or a file from a run's models/ folder. Default: {model}",
    )
    verb.add_argument("--device", help="where the model runs: cpu (the default), cuda, cuda:1, mps")
    _add_language(verb)


def _add_language(verb: argparse.ArgumentParser) -> None:
    verb.add_argument(
        "--language",
        metavar="CODE",
        help="an ISO 639-1 code, such as de; by default it is detected",
    )


def _channel(written: str) -> int:
    if not (written.isdecimal() and int(written)):
        raise argparse.ArgumentTypeError(f"is {written}. Count the channels from 1.")
    return int(written)


def _add_phones(verb: argparse.ArgumentParser) -> None:
    verb.add_argument("--lexicon", type=Path, metavar="FILE", help="pronunciations of your own")
    verb.add_argument("--ipa", action="store_true", help="write phones in IPA, not in ARPAbet")
