"""The choice of subcommand, and the turning of every failure into a line and a status."""

import argparse
import errno
import io
import os
import re
import sys
from collections.abc import Sequence
from typing import Any, NoReturn

import rbfcore
from rbfcore._cli import demo, franke, interpolate, surface, validate
from rbfcore._cli.messages import report, warnings_as_lines

_COMMANDS = {
    "interpolate": (interpolate, "interpolate a table onto a grid or other points"),
    "validate": (validate, "compare the kernels' cross-validated errors on a table"),
    "surface": (surface, "make a triangle mesh of a scan, or of a level of values in space"),
    "demo": (demo, "grid generated data, and show the time, the error and a picture"),
    "franke": (franke, "recompute the papers' tables and figures"),
}
_FAILED, _MISUSED, _INTERRUPTED, _PIPE_CLOSED = 1, 2, 130, 141


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self._negative_number_matcher = re.compile(r"-\.?\d|-inf")  # or -1e5 would be taken for an option

    def error(self, message: str) -> NoReturn:
        report("error", f"{message}; see '{self.prog} --help'")
        self.exit(_MISUSED)


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="rbfcore", description="Interpolate scattered data with radial basis functions.")
    parser.add_argument("--version", action="version", version=f"rbfcore {rbfcore.__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, (module, summary) in _COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=f"{summary[0].upper()}{summary[1:]}.")
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    return parser


def _is_closed_pipe(error: OSError) -> bool:
    is_windows_word = sys.platform == "win32" and error.errno == errno.EINVAL and not error.filename
    return is_windows_word or isinstance(error, BrokenPipeError)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a legacy console lacks some symbols
    parser = _parser()
    if not (sys.argv[1:] if arguments is None else arguments):
        parser.print_help(sys.stderr)
        return _MISUSED
    options = parser.parse_args(arguments)
    try:
        with warnings_as_lines():
            status = int(options.run(options))
        sys.stdout.flush()
        return status
    except KeyboardInterrupt:
        report("error", "interrupted")
        return _INTERRUPTED
    except OSError as error:
        if _is_closed_pipe(error):
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python's last flush complains
            return _PIPE_CLOSED
        report("error", f"{error.filename}: {error.strerror}" if error.filename else str(error))
    except MemoryError:
        report("error", "out of memory; use fewer points or targets")
    except (ValueError, TypeError, ImportError, ArithmeticError) as error:
        report("error", str(error))
    return _FAILED
