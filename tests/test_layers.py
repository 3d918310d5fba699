import ast
from pathlib import Path

import childasr
from childasr.runtime import digests

ROWS = [
    {"errors", "shipped"},
    {"runtime"},
    {"audio"},
    {"text"},
    {"lm", "results"},
    {"language"},
    {"frontend", "hmm"},
    {"acoustic"},
    {"corpus"},
    {"search"},
    {"whisper", "articulatory"},
    {"model"},
    {"alignment"},
    {"adaptation"},
    {"recognizer"},
    {"nn"},
    {"transcription", "assessment"},
    {"pipeline"},
    {"formats", "live"},
    {"training", "api"},
    {"experiment", "server"},
    {"cli"},
    {"__init__", "__main__"},
]
ROW = {name: row for row, names in enumerate(ROWS) for name in names}


def test_imports_go_one_way_and_only_the_top_knows_hydra():
    root = Path(childasr.__file__).parent
    wrong = []
    for path in root.rglob("*.py"):
        package = path.relative_to(root).parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            modules = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
            for module in [node.module] if isinstance(node, ast.ImportFrom) else modules:
                top, second, *_ = [*module.split("."), package]
                upward = top == "childasr" and second != package and ROW[second] >= ROW[package]
                if upward or (top in ("hydra", "omegaconf") and ROW[package] < ROW["experiment"]):
                    wrong.append(f"{path.relative_to(root)} imports {module}")
    assert not wrong


def test_a_source_digest_follows_the_code_of_imports_and_nothing_else(tmp_path, monkeypatch):
    package = tmp_path / "method"
    package.mkdir()
    files = {"__init__": "", "stage": "from . import used", "used": "x = 1", "unused": "x = 1"}
    for name, text in files.items():
        (package / f"{name}.py").write_text(text)
    monkeypatch.syspath_prepend(tmp_path)

    def digest_after_editing(name, line="y = 2"):
        (package / f"{name}.py").write_text(f"{files[name]}\n{line}")
        digests.source_digest.cache_clear()
        digests._source.cache_clear()
        return digests.source_digest("method.stage")

    before = digests.source_digest("method.stage")
    assert digest_after_editing("unused") == before
    assert digest_after_editing("used", '"""A docstring."""  # and a comment') == before
    assert digest_after_editing("used") != before
