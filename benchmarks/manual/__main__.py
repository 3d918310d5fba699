"""usage: python -m benchmarks.manual [PAGE ...]

A page holds `<!-- results: NAME -->` and later `<!-- end -->`. What lies between is replaced by
the macro NAME from the page's template in blocks/.
"""

import json
import re
import sys
from pathlib import Path
from typing import Any

import jinja2

from benchmarks.corpus import RESULTS
from benchmarks.manual import claims, pictures
from benchmarks.manual.runs import brackets, difference, run, signed
from childasr import Row
from childasr.files import write_whole

BLOCK = re.compile(r"(<!-- results: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)


def measured(name: str) -> Any:
    return json.loads((RESULTS / f"{name}.json").read_bytes())


def environment() -> jinja2.Environment:
    loader = jinja2.FileSystemLoader(Path(__file__).with_name("blocks"))
    templates = jinja2.Environment(
        loader=loader, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    functions = run, measured, brackets, difference, signed, Row
    templates.globals |= {function.__name__: function for function in functions}
    templates.globals |= {"claims": claims, "pictures": pictures}
    templates.filters["f"] = format
    return templates


def fill(page: Path, templates: jinja2.Environment) -> None:
    def filled(block: re.Match[str]) -> str:
        macro = getattr(templates.get_template(f"{page.name}.j2").module, block[2])
        return f"{block[1]}{macro().strip()}\n{block[3]}"

    old = page.read_text("utf-8")
    if (new := BLOCK.sub(filled, old)) != old:
        write_whole(page, new)


if __name__ == "__main__":
    templates = environment()
    for page in [*map(Path, sys.argv[1:])] or [Path("README.md"), *Path("docs").glob("*.md")]:
        fill(page, templates)
