"""Imports point one way, down the layers, and no two classes share a name."""

import ast
from collections import Counter
from pathlib import Path

import pytest

import rbfcore

PACKAGE = Path(rbfcore.__file__).parent
SOURCES = {path.relative_to(PACKAGE).with_suffix("").parts: path for path in PACKAGE.rglob("*.py")}
# From the bottom up. A layer may import those before it, unless `ONLY` narrows that.
LAYERS = [
    *("_util", "_pickling", "kernels", "_linalg", "_geometry", "_basis", "_data", "_solvers", "_kriging"),
    *("_model", "_selection", "_methods", "_mapping", "_api", "_legacy", "_io", "__init__"),
    *("compat", "sklearn", "grids", "distributed", "franke", "_cli", "__main__"),
]
ONLY = {"_linalg": {"_util"}, "_geometry": {"_util"}, "_io": {"_util", "_data", "__init__"}}
BORROWS = {"approximation": {"compact"}, "adaptive": {"dense"}, "collocation": {"flat", "local", "patches"}}


def imports(parts):
    """Yield the path, below the package, of everything that a module imports from it."""
    for node in ast.walk(ast.parse(SOURCES[parts].read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            for alias in node.names:
                top, *rest = (f"{node.module}.{alias.name}" if hasattr(node, "module") else alias.name).split(
                    "."
                )
                if top == "rbfcore":
                    yield rest if rest and rest[0] in LAYERS else ["__init__"]


@pytest.mark.parametrize("layer", sorted({parts[0] for parts in SOURCES}))
def test_a_layer_imports_only_from_below(layer):
    allowed = {layer, *ONLY.get(layer, LAYERS[: LAYERS.index(layer)])}
    found = [(parts, name) for parts in SOURCES if parts[0] == layer for name in imports(parts)]
    assert [pair for pair in found if pair[1][0] not in allowed] == []


def test_methods_borrow_from_few_others():
    for parts in (parts for parts in SOURCES if parts[0] == "_methods"):
        used = {name[1] for name in imports(parts) if name[0] == "_methods"}
        assert used <= {parts[1], *BORROWS.get(parts[1], ())}, parts


def test_one_class_to_a_name():
    trees = (ast.parse(path.read_text(encoding="utf-8")) for path in SOURCES.values())
    names = Counter(node.name for tree in trees for node in tree.body if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []
