"""usage: python -m benchmarks.manual [PAGE ...]

A page holds `<!-- results: NAME -->` and later `<!-- end -->`. What lies between is replaced by
the macro NAME from the page's template in blocks/. The figures that it uses are copied into
docs/results/. A block whose figures are neither there nor in outputs/ stays as it is.
"""

import json
import re
import sys
from pathlib import Path
from typing import Any

import jinja2

from benchmarks.manual import claims, pictures
from benchmarks.manual.kept import kept
from benchmarks.manual.runs import brackets, difference, run, signed
from childasr import InputError, Row
from childasr.runtime.files import write_whole

BLOCK = re.compile(r"(<!-- results: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)


def measured(name: str) -> Any:
    return json.loads(kept(name, f"{name}.json").read_bytes())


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


def filled(page: Path, templates: jinja2.Environment) -> str:
    def fill(block: re.Match[str]) -> str:
        macro = getattr(templates.get_template(f"{page.name}.j2").module, block[2])
        try:
            return f"{block[1]}{macro().strip()}\n{block[3]}"
        except InputError as error:
            print(f"{page.name}: {block[2]} stays as it is: {error}", file=sys.stderr)
            return block[0]

    return BLOCK.sub(fill, page.read_text("utf-8"))


if __name__ == "__main__":
    templates = environment()
    for page in [*map(Path, sys.argv[1:])] or [Path("README.md"), *Path("docs").glob("*.md")]:
        write_whole(page, filled(page, templates))
