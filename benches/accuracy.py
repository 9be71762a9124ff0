"""Score the default and smoothing="auto" beside their peers, and compare that with the stored baseline.

docs/scoreboard.md explains the columns. Needs the `test` extra.
"""

import argparse
import ast
import sys
from concurrent.futures import Executor, ProcessPoolExecutor
from pathlib import Path

from scoreboard import board
from scoreboard.board import Job, Scores
from scoreboard.cases import all_cases
from scoreboard.scores import MODES, geometric_mean

from rbfcore._util import tuning

_OFF = 0, 1e6  # factors that put a threshold out of reach on one side or the other


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    add = parser.add_argument
    add("names", nargs="*", metavar="NAME", help="only the cases whose family/name starts so")
    add("--folder", type=Path, action="append", default=[], help="also the real cases in this folder")
    add("--mode", choices=list(MODES), help="only this one")
    add("--each", action="store_true", help="print every case")
    add("--seed", type=int, default=0, help="draw other cases of the same kinds; the peers are then run too")
    add("--peers", action="store_true", help="run the peers, rather than taking their stored errors")
    add("--baseline", type=Path, default=board.BASELINE, help="compare with this file")
    add("--save", action="store_true", help="store the scores in that file")
    add("--set", action="append", default=[], metavar="CONSTANT=VALUE", help="change a constant of tuning.py")
    add("--shift", nargs="*", metavar="CONSTANT", help="halve and double these in turn; by default all")
    add("--off", nargs="*", metavar="CONSTANT", help="make these 0 and huge in turn; by default all")
    arguments = parser.parse_args()
    named = (
        [text.partition("=")[0] for text in arguments.set] + (arguments.shift or []) + (arguments.off or [])
    )
    if unknown := set(named) - set(board.CONSTANTS):
        parser.error(f"tuning.py has no {', '.join(sorted(unknown))}")
    if arguments.save and arguments.baseline == board.BASELINE and (arguments.seed or arguments.set):
        parser.error(
            "the stored baseline is of seed 0 and the present constants; name another with --baseline"
        )
    return arguments


def _print_cases(scores: Scores, stored: Scores) -> None:
    print(f"{'case':56}{'mode':8}{'error':>9}{'before':>9}{'covered':>8}{'width':>8}{'ms':>7}  warning")
    for (key, mode), each in scores.items():
        before = f"{stored[key, mode].ratio:9.3g}" if (key, mode) in stored else " " * 9
        figures = f"{each.ratio:9.3g}{before}{each.covered:8.2f}{each.width:8.2g}{1e3 * each.seconds:7.0f}"
        print(f"{key:56}{mode:8}{figures}  {each.warning[:40] or ('MISSED' if each.needs_warning else '')}")
    print()


def _print_families(scores: Scores, stored: Scores) -> bool:
    """Print a line for each family and mode, and tell whether any is clearly worse than its baseline."""
    common = [key for key in scores if key in stored]
    now, before = (board.summaries({key: some[key] for key in common}) for some in (scores, stored))
    print(
        f"{'':20}{'error over peer':>18}{'covered':>14}{'std over':>9}{'warnings':>16}{'':8}{'baseline':>18}"
    )
    print(
        f"{'':20}{'mean':>9}{'worst':>9}{'mean':>7}{'least':>7}{'error':>9}{'false':>8}{'missed':>8}", end=""
    )
    print(f"{'seconds':>8}{'mean':>9}{'worst':>9}")
    is_worse = False
    for (family, mode), own in board.summaries(scores).items():
        line = (
            f"{family:11} {mode:8}{own.mean:9.4g}{own.worst:9.3g}{own.covered:7.2f}{own.least_covered:7.2f}"
        )
        line += f"{own.width:9.2f}{f'{own.false_alarms}/{own.good}':>8}{f'{own.misses}/{own.needing}':>8}"
        line += f"{own.seconds:8.1f}"
        if (old := before.get((family, mode))) is not None:
            losses = now[family, mode].losses(old)
            line += f"{old.mean:9.4g}{old.worst:9.3g}" + (f"  WORSE: {', '.join(losses)}" if losses else "")
            is_worse |= bool(losses)
        crps = [
            each.crps for (key, its), each in scores.items() if key.startswith(f"{family}/") and its == mode
        ]
        print(line + (f"  CRPS {geometric_mean(crps):.3f}" if all(crps) else ""))
    return is_worse


def _what_moved(changed: Scores, scores: Scores) -> str:
    """Name the families that moved, and the case that lost most."""
    moves, before = [], board.summaries(scores)
    for name, own in board.summaries(scores | changed).items():
        old = before[name]
        factors = {"error": own.mean / old.mean, "std": own.width / old.width}
        found = [f"{what} x{factor:.2f}" for what, factor in factors.items() if abs(factor - 1) > 0.01]
        if abs(own.covered - old.covered) > 0.01:
            found.append(f"covered {own.covered - old.covered:+.2f}")
        if wrong := own.false_alarms + own.misses - old.false_alarms - old.misses:
            found.append(f"wrong warnings {wrong:+}")
        if not 0.7 < own.seconds / old.seconds < 1.4:
            found.append(f"time x{own.seconds / old.seconds:.1f}")
        if found:
            moves.append(f"{' '.join(name)}: {', '.join(found)}")
    worst = max(changed, key=lambda key: changed[key].ratio / scores[key].ratio)
    if (factor := changed[worst].ratio / scores[worst].ratio) > 1.05:
        moves.append(f"most of all {worst[0]} ({worst[1]}): error x{factor:.3g}")
    return "".join(f"\n    {move}" for move in moves) or " nothing moves"


def _vary(name: str, factors: tuple[float, ...], jobs: list[Job], scores: Scores, pool: Executor) -> None:
    """Run again, with each variant of a constant, the jobs that read it."""
    if not jobs:
        print(f"{name}: no case reads it")
        return
    for value in board.variants(getattr(tuning, name), factors):
        others = [job._replace(changes=(*job.changes, (name, value))) for job in jobs]
        try:
            results = zip(jobs, pool.map(board.run, others), strict=True)
            moved = _what_moved({job[:2]: result[0] for job, result in results}, scores)
        except (ArithmeticError, LookupError, ValueError, MemoryError) as error:
            moved = f" a fit fails with {error!r}"
        print(f"{name} = {value}:{moved}", flush=True)


def main() -> int:
    arguments = _arguments()
    folders = tuple(arguments.folder)
    keys = [key for key in all_cases(folders) if key.startswith(tuple(arguments.names) or "")]
    if not keys:
        sys.exit(f"no case's name starts with {' or '.join(arguments.names)}")
    stored, peers = board.read_baseline(arguments.baseline)
    if arguments.seed and arguments.baseline == board.BASELINE:
        stored, peers = {}, {}
    changes = tuple(
        (name, ast.literal_eval(value)) for name, value in (text.split("=") for text in arguments.set)
    )
    known, scores, jobs, reads = {} if arguments.peers or arguments.seed else dict(peers), {}, [], []
    with ProcessPoolExecutor() as pool:
        for mode in [arguments.mode] if arguments.mode else MODES:
            some = [Job(key, mode, known.get(key), arguments.seed, folders, changes) for key in keys]
            for job, (found, known[job.key], read) in zip(some, pool.map(board.run, some), strict=True):
                scores[job[:2]] = found
                jobs.append(job._replace(peer=known[job.key]))
                reads.append(read)
        if arguments.each:
            _print_cases(scores, stored)
        is_worse = _print_families(scores, stored)
        for names, factors in ((arguments.shift, (0.5, 2)), (arguments.off, _OFF)):
            for name in [] if names is None else names or board.CONSTANTS:
                readers = [job for job, read in zip(jobs, reads, strict=True) if name in read]
                _vary(name, factors, readers, scores, pool)
    if arguments.save:
        board.write_baseline(stored | scores, peers | known, arguments.baseline)
    return int(is_worse and not arguments.save)


if __name__ == "__main__":
    sys.exit(main())
