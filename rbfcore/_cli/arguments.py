"""The arguments that the commands share: the data file, how to read it, and the fit."""

import re
from argparse import ArgumentParser, ArgumentTypeError, Namespace

from rbfcore._data.options import is_auto
from rbfcore._data.request import OUTLIER_POLICIES
from rbfcore._io.reading.cells import SPACES
from rbfcore._io.reading.table import SHARES_OF_LIMIT, Dialect
from rbfcore.kernels import _BY_NAME

_DELIMITERS = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "space": SPACES}
_DECIMALS = {"point": ".", "comma": ","}
_ABOUT_TEXT = ("delimiter", "decimal", "header", "skip", "encoding", "missing")
READING = ("coords", "layer", *_ABOUT_TEXT)


def _degree(text: str) -> int | str:
    if not re.fullmatch(r"auto|-?\d+", text):
        raise ArgumentTypeError(f"give a whole number or auto, not {text!r}")
    return text if is_auto(text) else int(text)


def _count(text: str) -> int:
    if not text.isdecimal():
        raise ArgumentTypeError(f"give a number of lines, not {text!r}")
    return int(text)


def _number_or_none(text: str) -> float | None:
    try:
        return None if text.lower() in ("none", "-") else float(text)
    except ValueError:
        raise ArgumentTypeError(f"give a number or none, not {text!r}") from None


def _delimiter(text: str) -> str:
    if len(_DELIMITERS.get(text, text)) != 1 or text.isdigit() or text in '".\r\n':
        raise ArgumentTypeError(f"give comma, semicolon, tab, space or one other character, not {text!r}")
    return _DELIMITERS.get(text, text)


def add_arguments(parser: ArgumentParser, methods: list[str]) -> None:
    """Declare the data file, the options for reading it, and those of the fit."""
    parser.add_argument("data", metavar="DATA", help="a table, GIS layer, mesh or lidar file; - for a pipe")
    add = parser.add_argument_group("columns, by name or by number from 1, and rows").add_argument
    add("--coords", nargs="+", default=[], metavar="COLUMN", help="default: a pair such as lon and lat")
    add("--values", nargs="+", default=[], metavar="COLUMN", help="needed if there is a choice")
    add("--covariates", nargs="+", default=[], metavar="NAME", help="for a drift: a column, or NAME=RASTER")
    add("--where", action="append", default=[], metavar="TEST", help='keep only rows such as "depth<10"')
    add("--by", metavar="COLUMN", help="make a separate fit for each value of this column")
    add = parser.add_argument_group("reference systems, such as EPSG:32633").add_argument
    add("--crs", metavar="CRS", help="the one that the data are in, if their file does not say")
    add("--to-crs", metavar="CRS", help="reproject the data to this one before fitting")
    add = parser.add_argument_group("the fit; what is not given is chosen by cross-validation").add_argument
    add("--method", default="auto", choices=["auto", *methods], metavar="NAME", help=", ".join(methods))
    add("--kernel", default="auto", metavar="NAME", help=f"{', '.join(_BY_NAME)}, or a power such as r7")
    add("--epsilon", type=float, metavar="E", help="the kernel's shape parameter")
    add("--degree", default="auto", type=_degree, metavar="N", help="of the added polynomial; -1 for none")
    add("--smoothing", default="0", metavar="S", help="a number, auto, or a column's name (default: 0, none)")
    add("--neighbors", type=int, metavar="N", help="the points in a patch or stencil")
    add("--rescale", action="store_true", help="give each axis the same range, as when their units differ")
    add("--geographic", action="store_true", help="the coordinates are longitude and latitude, on a sphere")
    add("--anisotropy", nargs="*", default=["auto"], metavar="A", help="auto, true, false, or a matrix")
    add(
        "--log-axes", nargs="+", metavar="NAME", help="measure these coordinates by their logarithms; or none"
    )
    add("--period", nargs="+", type=_number_or_none, metavar="P", help="or none, for each axis, as 360 none")
    add("--limits", nargs=2, type=_number_or_none, metavar=("LOW", "HIGH"), help="of the result, as 0 none")
    add("--transform", choices=["log"], help="fit the logarithm of the values")
    add("--outliers", default="warn", choices=OUTLIER_POLICIES, help="for wild values (default: warn)")
    add("--nan-policy", choices=["raise", "omit"], help="for gaps (default: omit only in a wide table)")
    add = parser.add_argument_group("reading; what is not given is found from the file").add_argument
    add("--layer", action="append", default=[], metavar="NAME", help="a workbook's sheet, or a file's layer")
    add("--delimiter", type=_delimiter, metavar="D", help="comma, semicolon, tab, space or another character")
    add("--decimal", choices=list(_DECIMALS), help="the decimal mark")
    add("--header", type=int, metavar="LINE", help="the line of DATA that has the columns' names")
    add("--skip", type=_count, default=0, metavar="N", help="pass over the first N lines")
    add("--encoding", metavar="NAME", help="of a file that is not Unicode, such as cp1251")
    add("--missing", action="append", default=[], metavar="TEXT", help="a code for no value, or none")
    add("--below-detection", choices=list(SHARES_OF_LIMIT), help="what a result such as <0.5 counts as")
    add = parser.add_argument_group("running").add_argument
    add("--threads", type=int, metavar="N", help="default: all cores")
    add("-q", "--quiet", action="store_true", help="print only warnings and errors on standard error")


def beyond(options: Namespace, *allowed: str) -> str | None:
    """Return a shared option that was given, other than those for running and the `allowed` ones."""
    parser = ArgumentParser()
    add_arguments(parser, [])
    for name, default in vars(parser.parse_args(["-"])).items():
        if vars(options)[name] != default and name not in ("data", "threads", "quiet", *allowed):
            return f"--{name.replace('_', '-')}"
    return None


def refuse_for_a_model(options: Namespace) -> None:
    """Refuse the options that only a new fit could honour."""
    if unused := beyond(options, "crs", "covariates", *(READING if options.at else ())):
        fault = f"{options.data} is already fitted, so {unused} does not apply"
        raise ValueError(f"{fault}; give it with the table, and --save again")


def rasters(options: Namespace) -> dict[str, str]:
    """Return the raster of each of --covariates; empty for one that has none."""
    return dict(word.partition("=")[::2] for word in options.covariates)


def dialect(options: Namespace) -> Dialect:
    """Return what the options say about the data file."""
    given = {name: vars(options)[name] for name in (*_ABOUT_TEXT, "below_detection")}
    given["decimal"] = _DECIMALS.get(options.decimal)
    return Dialect(**given, layers=options.layer, wanted=options.coords + options.values)
