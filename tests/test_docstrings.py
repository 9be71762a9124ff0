"""The examples in the docstrings of the installed package."""

import doctest
import importlib
import inspect
import pkgutil

import pytest

import rbfcore

PUBLIC = ["", ".kernels", ".compat", ".distributed", ".franke", ".grids", ".sklearn"]
MODULES = ["rbfcore"] + [
    found.name
    for found in pkgutil.walk_packages(rbfcore.__path__, "rbfcore.")
    if not found.name.endswith("__main__")
]


def examples_in(name):
    """Doctest's own finder passes over classes that give a public module as theirs."""
    module = importlib.import_module(name)
    own = {name: module.__doc__}
    for label, member in vars(module).items():
        if inspect.isfunction(member) or inspect.isclass(member):
            parts = [member, *(vars(member).values() if inspect.isclass(member) else [])]
            if member.__module__.startswith("rbfcore"):
                own |= {
                    f"{label}.{getattr(part, '__name__', i)}": part.__doc__ for i, part in enumerate(parts)
                }
    return {
        text: (label, vars(module)) for label, text in own.items() if isinstance(text, str) and ">>>" in text
    }


EXAMPLES = {text: where for name in MODULES for text, where in examples_in(name).items()}


@pytest.mark.parametrize("text", EXAMPLES, ids=[label for label, _ in EXAMPLES.values()])
def test_example(text, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    label, names = EXAMPLES[text]
    example = doctest.DocTestParser().get_doctest(text, dict(names), label, None, 0)
    assert doctest.DocTestRunner(verbose=False).run(example).failed == 0


@pytest.mark.parametrize("suffix", PUBLIC)
def test_every_public_name_has_an_example(suffix):
    module = importlib.import_module("rbfcore" + suffix)
    assert [name for name in module.__all__ if ">>>" not in getattr(module, name).__doc__] == []
