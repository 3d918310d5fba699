"""Choosing the verb, and turning errors into messages and exit codes.

Torch and Hydra are imported only once a verb needs them, so that `--help` answers at once.
"""

import argparse
import os
import sys
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path

from childasr.errors import ChildASRError

WRONG_CALL, INTERRUPTED = 2, 130


def main(arguments: Sequence[str] | None = None) -> int:
    """Return 0 for success, 1 if some files failed, and 2 for a call that cannot be carried out."""
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    try:
        return _dispatch(arguments)
    except ChildASRError as error:
        print(f"childasr: {error}", file=sys.stderr)
        return WRONG_CALL
    except KeyboardInterrupt:
        print("childasr: interrupted. A run that is started again resumes.", file=sys.stderr)
        return INTERRUPTED
    except BrokenPipeError:
        # The reader has gone, as `head` does; keep Python from flushing into the pipe at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0


def _dispatch(arguments: list[str]) -> int:
    # Hydra has a grammar of its own, which argparse must not see.
    if arguments[:1] == ["run"]:
        from childasr.cli.run import run

        return run(arguments[1:])
    options = _parser().parse_args(arguments)
    from childasr.cli.transcribe import transcribe

    return transcribe(options.audio, options.model, options.speaker_per)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="childasr", description="A differentiable HMM speech recogniser for children's voices."
    )
    parser.add_argument("--version", action="version", version=f"childasr {version('childasr')}")
    verbs = parser.add_subparsers(dest="verb", required=True, metavar="VERB")
    verbs.add_parser("run", help="train and test systems; see childasr run --help")

    summary = "print path<TAB>words for each recording"
    transcribe = verbs.add_parser(
        "transcribe", help=summary, description=f"{summary.capitalize()}."
    )
    transcribe.add_argument("audio", nargs="+", type=Path, metavar="AUDIO", help="a file or folder")
    transcribe.add_argument(
        "--model", required=True, type=Path, metavar="FILE", help="from a run's models/ folder"
    )
    transcribe.add_argument(
        "--speaker-per",
        choices=["file", "folder"],
        default="file",
        help="adapt to each file alone (the default), or to all files that share a folder",
    )
    return parser
