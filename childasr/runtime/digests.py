"""Hashing the source code that a result depends on, so that an edit never meets a stale cache."""

import ast
import importlib.util
from functools import cache
from pathlib import Path

from childasr.runtime.files import digest_of


@cache
def source_digest(module: str) -> str:
    """A hash of a module, and of all that it imports from childasr or from its own package.

    Comments, docstrings and layout do not count.
    """
    packages = {"childasr", module.partition(".")[0]}
    files: dict[str, str] = {}
    pending = [module]
    while pending:
        name = pending.pop()
        if name not in files and name.partition(".")[0] in packages and (located := _source(name)):
            files[name], imported = located
            pending += imported
    return digest_of(sorted(files.items()))


@cache
def _source(module: str) -> tuple[str, list[str]] | None:
    """The hash of a module's syntax tree, and the names that it imports. None for no module."""
    try:
        spec = importlib.util.find_spec(module)
    except (ImportError, AttributeError, ValueError):
        return None
    if spec is None or not (spec.origin or "").endswith(".py"):
        return None
    tree = _Undocumented().visit(ast.parse(Path(str(spec.origin)).read_bytes()))
    imported = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            imported += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            base = importlib.util.resolve_name("." * node.level + (node.module or ""), spec.parent)
            imported += [base, *(f"{base}.{alias.name}" for alias in node.names)]
    return digest_of(ast.dump(tree)), imported


class _Undocumented(ast.NodeTransformer):
    def visit_Expr(self, node: ast.Expr) -> ast.Expr | None:
        return None if isinstance(node.value, ast.Constant) else node
