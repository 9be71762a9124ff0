"""Renew the pictures and the printed output that the Markdown pages show: ``python docs/refresh.py``."""

import contextlib
import io
import re
import runpy
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
from PIL import Image

DOCS = Path(__file__).resolve().parent
PICTURES = DOCS / "pictures"
# A block of code, and then perhaps what it prints and what it draws.
BLOCK = re.compile(
    r"(```python\n((?:(?!```).)*)```\n)(\n```text\n.*?```\n)?(\n!\[[^]]*\]\(([^)]*)\))?", re.DOTALL
)


def shrink(path: Path) -> None:
    """Keep a picture to 256 colours, which makes its file a few times smaller."""
    with Image.open(path) as image:
        image.convert("RGB").quantize(method=Image.Quantize.MAXCOVERAGE, kmeans=3).save(path, optimize=True)


def save(path: Path) -> None:
    """Save the current figure."""
    plt.savefig(path, dpi=90)
    plt.close("all")
    shrink(path)


def renew(page: Path) -> None:
    """Run a page's code, block by block, and put in what it prints and draws."""
    names: dict[str, object] = {}

    def run(block: re.Match[str]) -> str:
        fenced, code, output, picture, path = block.groups("")
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(code, names)
        if plt.get_fignums():
            save(page.parent / path)
        return fenced + (f"\n```text\n{printed.getvalue()}```\n" if output else "") + picture

    page.write_text(BLOCK.sub(run, page.read_text(encoding="utf-8")), encoding="utf-8")


def main() -> None:
    plt.switch_backend("agg")
    warnings.filterwarnings("ignore", "FigureCanvasAgg is non-interactive")
    for page in [DOCS.parent / "README.md", *DOCS.glob("*.md")]:
        if "```\n\n```text" in page.read_text(encoding="utf-8"):
            renew(page)
    for name, draw in runpy.run_path(str(PICTURES / "concepts.py")).items():
        if name.startswith("draw_"):
            draw()
            save(PICTURES / f"{name.removeprefix('draw_')}.png")
    for script in DOCS.glob("examples/*.py"):
        if (picture := PICTURES / f"{script.stem}.png").exists():
            runpy.run_path(str(script))
            save(picture)
    subprocess.run([sys.executable, "-m", "rbfcore", "demo", "--plot", PICTURES / "demo.png"], check=True)
    shrink(PICTURES / "demo.png")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        main()
