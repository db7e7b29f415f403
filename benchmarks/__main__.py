"""Prints the figures of docs/performance.md.

With `--scale` it also values ten million policies, and with `--savings` only the accounts.
"""

import os
import platform
import shutil
import sys
import tempfile
import time
from collections.abc import Callable
from math import isclose
from pathlib import Path

from benchmarks import basic_term, mixed_book, plain_loops, savings
from benchmarks.measuring import PLAIN, Measured, command, run, three_runs
from thiele.data import members
from thiele.pipeline.workers import thread_count

MILLION, LIFELIB_POLICIES, MEMBERS = 1_000_000, 100_000, 100_000
LIFELIB_ACCOUNTS = 10_000


class Sheet:
    """Prints each time beside a unit, such as N: the NumPy loop's time for a million policies."""

    def __init__(self, unit: float, name: str = "N") -> None:
        self.unit = unit
        print(f"| Work | Seconds | × {name} | Aim | Memory |\n| --- | ---: | ---: | ---: | ---: |")

    def line(self, work: str, seconds: float, aim: float | None = None, peak: int = 0) -> None:
        aimed = "" if aim is None else f"{aim:.3g}" + " (missed)" * (seconds > aim * self.unit)
        memory = f"{peak / 2**30:.2f} GiB" if peak else ""
        print(
            f"| {work} | {seconds:.2f} | {seconds / self.unit:.3f} | {aimed} | {memory} |",
            flush=True,
        )

    def whole(self, work: str, runs: list[Measured], aim: float | None = None) -> float:
        best = min(runs, key=lambda measured: measured.seconds)
        self.line(work, best.seconds, aim, best.peak_bytes)
        return best.seconds


def best_of_three(work: Callable[[], float]) -> tuple[float, float]:
    times = []
    for _ in range(3):
        started, total = time.perf_counter(), work()
        times.append(time.perf_counter() - started)
    return min(times), total


def agree(name: str, total: float, wanted: float) -> None:
    if not isclose(total, wanted, rel_tol=1e-9):
        raise SystemExit(f"{name} gives {total:,.2f}, and the plain loop {wanted:,.2f}")


def term_policies(folder: Path) -> Sheet:
    lifelib = basic_term.lifelib_folder()
    if lifelib is None:
        print("lifelib is not installed, so the model points are invented.")
    model = (basic_term.from_lifelib(lifelib) if lifelib else basic_term.invented()).repeated(
        MILLION
    )
    unit, total = best_of_three(lambda: plain_loops.numpy_loop(model))
    print(f"Every line gives a net present value of {total:,.0f} for a million policies.\n")
    sheet = Sheet(unit)
    sheet.line("A million BasicTerm_ME policies: the NumPy loop, N", unit)
    seconds, same = best_of_three(lambda: plain_loops.numba_loop(model))
    agree("The numba loop", same, total)
    sheet.line("The same: a numba loop for this product alone", seconds)
    file = basic_term.write_inputs(model, folder)
    runs = three_runs(file)
    agree("Thiele", runs[0].stage("projection")["headline"]["pv_net"], total)
    seconds = min(measured.stage("projection")["seconds"] for measured in runs)
    sheet.line("The same: the `projection` stage, writing included", seconds, 1 / 12)
    sheet.whole("The same: the whole command", runs, 0.75)
    if lifelib:
        seconds, tenth = basic_term.time_lifelib(lifelib, LIFELIB_POLICIES)
        agree("lifelib", tenth * MILLION / LIFELIB_POLICIES, total)
        sheet.line("lifelib, on a tenth of them", seconds)
    return sheet


def mixed_policies(sheet: Sheet, folder: Path, *, scale: bool) -> None:
    cells = mixed_book.distinct_cells()
    file = mixed_book.write_inputs(cells, MILLION, folder)
    million = sheet.whole("A million mixed policies through four stages", three_runs(file), 3)
    sheet.whole("The same again, with nothing changed", three_runs(file, fresh=False), 0.4)
    if not scale:
        return
    for suffix in ("csv", "parquet"):
        large = run(mixed_book.write_inputs(cells, 10 * MILLION, folder, suffix), *PLAIN)
        sheet.whole(f"Ten million, from {suffix}", [large], 12 * million / sheet.unit)
    size = sum(path.stat().st_size for path in large.run_dir.rglob("*"))
    what_if = run(file, "--direct", "--set", "bases.best_estimate.lapse=0.05", fresh=False)
    sheet.whole("Ten million: a what-if on lapses, with the report", [what_if])
    for name, *arguments in (["verify"], ["explain", "0009999999"], ["diff", what_if.run_dir]):
        sheet.whole(f"Ten million: `{name}`", [command(name, large.run_dir, *arguments)])
    print(f"| Ten million: the run folder holds {size / 2**30:.1f} GiB | | | | |")


def pension_members(sheet: Sheet, folder: Path) -> None:
    shutil.copytree(mixed_book.EXAMPLE, folder)
    members.example(MEMBERS).write_csv(folder / "members.csv")
    flags = (*PLAIN, "--only", "pensions", "--set", "stages.pensions.sensitivities=[]")
    runs = [run(folder / "valuation.toml", *flags) for _ in range(3)]
    seconds = min(measured.stage("pensions")["seconds"] for measured in runs)
    sheet.line("100,000 members with all benefits: the stage", seconds, 0.5)


def overheads(sheet: Sheet, folder: Path) -> None:
    shutil.copytree(mixed_book.EXAMPLE, folder)
    file, home = folder / "valuation.toml", {**os.environ, "PREFECT_HOME": str(folder / "prefect")}
    sheet.whole("`thiele --help`", [command("--help") for _ in range(3)], 0.1)
    sheet.whole("The example", three_runs(file))
    sheet.whole("The example with its report", [run(file, "--direct") for _ in range(2)])
    first, *later = (run(file, environment=home) for _ in range(3))
    sheet.whole("The same through Prefect", later)
    sheet.whole("The same, on a new Prefect database", [first])
    cold = os.environ | dict.fromkeys(("NUMBA_CACHE_DIR", "THIELE_CACHE_DIR"), str(folder / "new"))
    sheet.whole("The example, compiling its loops first", [run(file, *PLAIN, environment=cold)])


def savings_accounts(folder: Path) -> None:
    """A table of its own, beside L: the time of a numba loop for this product alone."""
    model = savings.from_lifelib(MILLION)
    unit, total = best_of_three(lambda: savings.numba_loop(model))
    sheet = Sheet(unit, "L")
    sheet.line("A million savings accounts, no two alike: a numba loop for them alone, L", unit)
    runs = three_runs(savings.write_inputs(model, folder))
    agree("Thiele", runs[0].stage("projection")["headline"]["pv_net"], total)
    seconds = min(measured.stage("projection")["seconds"] for measured in runs)
    sheet.line("The same: the `projection` stage, writing included", seconds, 3)
    sheet.whole("The same: the whole command", runs)
    few = savings.from_lifelib(LIFELIB_ACCOUNTS)
    seconds, total = savings.time_lifelib(LIFELIB_ACCOUNTS)
    agree("lifelib", total, savings.numba_loop(few))
    sheet.line(f"lifelib, on {LIFELIB_ACCOUNTS:,} of them", seconds)
    file = savings.write_inputs(few, folder)
    for paths in (250, 1_000):
        drawn = f"stages.projection.scenarios={{ asset_volatility = 0.03, paths = {paths} }}"
        measured = run(file, *PLAIN, "--set", drawn)
        sheet.whole(f"Thiele: those over {paths:,} scenarios, the whole command", [measured])


def main() -> None:
    print(f"Python {platform.python_version()} on {platform.machine()}, {thread_count()} threads.")
    with tempfile.TemporaryDirectory(prefix="thiele-bench-") as name:
        folder = Path(name)
        if basic_term.lifelib_folder():
            savings_accounts(folder / "savings")
            print()
        if "--savings" in sys.argv:
            return
        sheet = term_policies(folder / "term")
        pension_members(sheet, folder / "members")
        overheads(sheet, folder / "example")
        mixed_policies(sheet, folder / "mixed", scale="--scale" in sys.argv)


main()
