"""Choosing the verb, and turning errors into messages and exit codes.

Torch and Hydra are imported only once a verb needs them, so that `--help` answers at once.
"""

import atexit
import gc
import sys
from collections.abc import Sequence
from pkgutil import resolve_name

from childasr.cli.parser import parser
from childasr.cli.standard_output import checked_standard_output
from childasr.errors import ChildASRError

WRONG_CALL, INTERRUPTED = 2, 130
_OBJECTS_PER_COLLECTION = 3_000_000
_SECONDS_BETWEEN_LINES = 10
_MODULES = {"align": "reading", "assess": "reading"}


def main(arguments: Sequence[str] | None = None) -> int:
    """Return 0 for success, 1 if some files failed, and 2 for a call that cannot be carried out."""
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    thresholds = gc.get_threshold()
    # Imports and lexicons make millions of lasting objects. Collecting among them takes seconds,
    # and another at the exit.
    if arguments[:1] not in (["run"], ["serve"]):
        gc.set_threshold(_OBJECTS_PER_COLLECTION)
    atexit.register(_skip_last_collection)
    try:
        with checked_standard_output():
            return _dispatch(arguments)
    except ChildASRError as error:
        print(f"childasr: {error}", file=sys.stderr)
        return WRONG_CALL
    except KeyboardInterrupt:
        keeps_work = arguments[:1] == ["run"] or {"-o", "--output"} & set(arguments)
        resumes = " The same command goes on from here." if keeps_work else ""
        print(f"childasr: interrupted.{resumes}", file=sys.stderr)
        return INTERRUPTED
    except BrokenPipeError:
        return 0  # The reader has gone, as `head` does.
    finally:
        gc.set_threshold(*thresholds)


def _skip_last_collection() -> None:
    # Triton reports objects that the last collection did not free as leaks.
    if "triton" not in sys.modules:
        gc.freeze()


def _dispatch(arguments: list[str]) -> int:
    # Hydra has a grammar of its own, which argparse must not see.
    if arguments[:1] == ["run"]:
        from childasr.cli.run import run

        return run(arguments[1:])
    options = parser().parse_args(arguments)
    from childasr.cli.messages import showing_messages
    from childasr.runtime.progress import showing

    name = _MODULES.get(options.verb, options.verb)
    command = resolve_name(f"childasr.cli.{name}:{name}")
    # A bar would be drawn over results that go to the same terminal.
    draws = bool(getattr(options, "output", None)) or not sys.stdout.isatty()
    with (
        showing_messages() as console,
        showing(console, options.verb, _SECONDS_BETWEEN_LINES, draws),
    ):
        return command(options)
