"""The errors that users see. Each message names the file, the cause and the remedy."""


class ChildASRError(Exception):
    """A problem that the user can put right; the command line shows it without a traceback."""


class InputError(ChildASRError):
    """A recording, text, corpus or model file is missing or malformed."""


class SettingError(ChildASRError, ValueError):
    """An argument or config value is out of range, or does not suit the data."""


class OutputError(ChildASRError):
    """A file or folder cannot be written."""


def require_positive(settings: object, *names: str) -> None:
    for name in names:
        if not getattr(settings, name) > 0:
            raise SettingError(f"{name} is {getattr(settings, name)}. Make it greater than 0.")


def note(problem: str, problems: list[str] | None) -> None:
    """Add to the problems of a caller that wants them all, or else raise."""
    if problems is None:
        raise InputError(problem)
    problems.append(problem)
