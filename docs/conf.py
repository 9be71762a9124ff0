"""Sphinx's settings. The pages are plain Markdown, and the hooks below add what only the site needs."""

import importlib
import inspect
import pkgutil
import re
from pathlib import Path

from docutils import nodes
from sphinx.addnodes import pending_xref
from sphinx.application import Sphinx

import rbfcore

project, release, copyright = "rbfcore", rbfcore.__version__, "2026, the rbfcore developers"
extensions = ["myst_parser", "sphinx.ext.autosummary", "numpydoc", "sphinx_gallery.gen_gallery"]
exclude_patterns = ["examples", "_templates"]
templates_path = ["_templates"]
default_role = "py:obj"
smartquotes = False  # "auto" is code
myst_heading_anchors = 3
autodoc_typehints = "none"
numpydoc_class_members_toctree = False
numpydoc_show_class_members = False
maximum_signature_line_length = 100

sphinx_gallery_conf = {
    "examples_dirs": "examples",
    "gallery_dirs": "gallery",
    "within_subsection_order": "ExampleTitleSortKey",
    "filename_pattern": r"\.py$",
    "backreferences_dir": "api/examples",
    "doc_module": ("rbfcore",),
    "prefer_full_module": [r"rbfcore\.\w+\."],
    "capture_repr": (),
    "download_all_examples": False,
    "remove_config_comments": True,
    "write_computation_times": False,
    "show_signature": False,
}

html_theme, html_title = "pydata_sphinx_theme", f"rbfcore {release}"
html_static_path, html_css_files = ["_static"], ["site.css"]
html_show_sourcelink = False
html_sidebars = {"index": []}
html_theme_options = {"navbar_align": "left", "secondary_sidebar_items": ["page-toc"], "footer_center": []}

# The pages that list others. Each link that opens a row of their tables is also an entry of the menu.
CONTENTS = "index", "learning", "how-to", "explanation", "reference"
SUBMODULES = [found.name for found in pkgutil.iter_modules(rbfcore.__path__) if found.name[0] != "_"]


def public_names(module: str) -> list[str]:
    """Return the names in a module's `__all__`, with the main ones first, and then functions before classes."""
    members = vars(importlib.import_module(module))
    names = [name for name in members["__all__"] if not inspect.ismodule(members[name])]
    return sorted(
        names, key=lambda name: (name not in ("fit", "interpolate", "Model"), inspect.isclass(members[name]))
    )


def write_api(app: Sphinx) -> None:
    """Write the list of public names, from which autosummary makes a page for each."""
    text = "Python reference\n================\n\nEach name has a page with its arguments and an example.\n"
    for module in ["rbfcore", *(f"rbfcore.{name}" for name in SUBMODULES)]:
        text += f"\n{module}\n{'-' * len(module)}\n\n.. module:: {module}\n\n"
        text += inspect.getdoc(importlib.import_module(module)).partition("\nExamples\n")[0]
        text += "\n\n.. autosummary::\n   :toctree:\n   :signatures: none\n\n"
        text += "".join(f"   {name}\n" for name in public_names(module))
    index = Path(app.srcdir, "api", "index.rst")
    index.parent.mkdir(exist_ok=True)
    if not index.exists() or index.read_text(encoding="utf-8") != text:
        index.write_text(text, encoding="utf-8")


def adapt_page(app: Sphinx, page: str, source: list[str]) -> None:
    """Lead the links to scripts to their pages in the gallery, and give a page of contents its menu."""
    text = re.sub(r"\]\(examples/(\w+)\.py\)", r"](gallery/\1.rst)", source[0])
    text = text.replace("](examples)", "](gallery/index.rst)")
    text = text.replace("](../rbfcore/__init__.py)", "](api/index.rst)")
    if page in CONTENTS:
        entries = re.findall(r"^\| \[(.+?)\]\(([\w/-]+)\.\w+\) \|", text, re.MULTILINE)
        menu = "".join(f"{title} <{target}>\n" for title, target in entries)
        text += f"\n```{{toctree}}\n:hidden:\n\n{menu}```\n"
    source[0] = text


def link_names(app: Sphinx, tree: nodes.document) -> None:
    """Link the public names that a Markdown page sets as code, such as `fit` and `model.std`, to the reference."""
    if not tree["source"].endswith(".md") or app.env.docname == "command-line":
        return
    for code in list(tree.findall(nodes.literal)):
        name = re.sub(r"^model\.", "Model.", code.astext().partition("(")[0])
        is_public = name.partition(".")[0] in ("rbfcore", *rbfcore.__all__) and name != "rbfcore"
        if is_public and not isinstance(code.parent, nodes.title | nodes.reference | nodes.inline):
            target = f"rbfcore.{name.removeprefix('rbfcore.')}"
            if name.startswith("Model.") and not callable(getattr(rbfcore.Model, name[6:], None)):
                target = "rbfcore.Model"  # attributes are listed at the top of its page
            code.replace_self(
                pending_xref("", code.deepcopy(), refdomain="py", reftype="obj", reftarget=target)
            )


def setup(app: Sphinx) -> None:
    app.connect("config-inited", lambda app, _: write_api(app))
    app.connect("source-read", adapt_page)
    app.connect("doctree-read", link_names)
