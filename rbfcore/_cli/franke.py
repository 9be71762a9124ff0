"""``rbfcore franke``: recompute the papers' tables and figures."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from rbfcore import franke
from rbfcore._util.extras import new_figure
from rbfcore.franke._table import SHAPES, SIZES


def add_arguments(parser: ArgumentParser) -> None:
    """Declare the subcommand's arguments."""
    add = parser.add_argument
    add("names", nargs="*", metavar="NAME", help="experiments, or the start of their names (default: all)")
    add("--list", action="store_true", help="name the experiments, and stop")
    add("--size", choices=SIZES, default="small", help="the quick cases (default), or all of each paper's")
    shapes = "the shape that they print (default), their cross-validation, or this library's choice"
    add("--shape", choices=SHAPES, default="paper", help=f"in the tables of Yao et al.: {shapes}")
    add("--plots", type=Path, metavar="FOLDER", help="also draw each sweep, as FOLDER/NAME.png")
    add("--threads", type=int, metavar="N", help="default: all cores")


def run(arguments: Namespace) -> int:
    """Print the chosen experiments as they finish, and return the exit status."""
    known = franke.experiments()
    names = _chosen(arguments.names or [""], list(known))
    if arguments.list:
        for name in names:
            print(name.ljust(max(map(len, names))), known[name], sep="  ")
        return 0
    if arguments.plots:
        new_figure()  # fail before the work, if Matplotlib is missing
        arguments.plots.mkdir(parents=True, exist_ok=True)
    for name in names:
        table = franke.run(name, size=arguments.size, shape=arguments.shape, threads=arguments.threads)
        print(f"[{name}] {table}\n", flush=True)
        if arguments.plots and table.curves:
            table.plot(arguments.plots / f"{name}.png")
    if arguments.size == "small":
        print("These are the quick cases; --size full runs all of each paper's.")
    return 0


def _chosen(starts: list[str], known: list[str]) -> list[str]:
    chosen = []
    for start in starts:
        matches = [start] if start in known else [name for name in known if name.startswith(start)]
        if not matches:
            raise ValueError(f"there is no experiment {start!r}; the names are {', '.join(known)}")
        chosen += matches
    return list(dict.fromkeys(chosen))
