"""The manual as a site. Build it, and name its folder in RBFCORE_SITE, as .ci/run does."""

import importlib
import inspect
import os
import re
from pathlib import Path
from urllib.parse import unquote

import pytest
from test_docstrings import PUBLIC

import rbfcore

pytestmark = pytest.mark.skipif("RBFCORE_SITE" not in os.environ, reason="RBFCORE_SITE names no built site")
SITE = Path(os.environ.get("RBFCORE_SITE", "")).resolve()
SCRIPTS = sorted((Path(__file__).parents[1] / "docs" / "examples").glob("*.py"))


def read(page):
    return (SITE / f"{page}.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("suffix", PUBLIC)
def test_every_public_name_has_a_page_with_its_example(suffix):
    module = importlib.import_module("rbfcore" + suffix)
    for name in module.__all__:
        if not inspect.ismodule(getattr(module, name)):
            page = read(f"api/rbfcore{suffix}.{name}")
            assert f'id="rbfcore{suffix}.{name}"' in page and "&gt;&gt;&gt;" in page, name


def test_every_member_of_a_model_is_described():
    page = read("api/rbfcore.Model")
    members = [name for name in vars(rbfcore.Model) if not name.startswith("_")]
    assert [
        name for name in members if not re.search(f'id="rbfcore.Model.{name}"|<dt><strong>{name}<', page)
    ] == []


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda path: path.stem)
def test_every_script_has_a_page_with_a_picture(script):
    assert f"sphx_glr_{script.stem}_001.png" in read(f"gallery/{script.stem}")


def test_pages_load_nothing_from_elsewhere_and_their_links_lead_somewhere():
    pages = [page for page in SITE.rglob("*.html") if "_static" not in page.parts]
    assert pages
    for page in pages:
        text = page.read_text(encoding="utf-8")
        assert not re.search(r'<(script|link|img)[^>]* (src|href)="(https?:)?//', text), page.name
        for target in re.findall(r' (?:href|src)="(?!https?:)([^"#?]+)', text):
            assert (page.parent / unquote(target)).is_file(), f"{page.name} links to {target}"
