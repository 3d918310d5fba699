"""What MkDocs does to the pages before it builds the site."""

import dataclasses
import inspect
import pkgutil
import re
from pathlib import Path
from typing import Any

_PROMISED = Path(__file__).parents[2] / "tests/fixtures/interface.txt"
_REFERENCE = re.compile(r"<!-- reference: ([\w.]+) -->")


def on_page_markdown(markdown: str, **_: Any) -> str:
    """A package's mark becomes the docstrings of its public names. The tables' marks go."""
    markdown = _REFERENCE.sub(lambda mark: _reference(mark[1]), markdown)
    return re.sub(r"<!-- (results: \w+|end) -->", "", markdown)


def _reference(package: str) -> str:
    names = dict.fromkeys(line.split()[0] for line in _PROMISED.read_text().splitlines())

    def within(owner: str) -> list[str]:
        return [name.rpartition(".")[2] for name in names if name.rpartition(".")[0] == owner]

    def entry(name: str) -> str:
        thing = pkgutil.resolve_name(f"{package}:{name}")
        members = [*_fields(thing), *within(f"{package}.{name}")]
        options = f"members: {members}, inherited_members: {members}"
        return f"::: {thing.__module__}.{thing.__name__}\n    options: {{{options}}}\n"

    return "\n".join(map(entry, sorted(within(package), key=str.swapcase)))


def _fields(thing: Any) -> list[str]:
    if dataclasses.is_dataclass(thing):
        return [field.name for field in dataclasses.fields(thing)]
    return list(getattr(thing, "_fields", ())) if inspect.isclass(thing) else []
