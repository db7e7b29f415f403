"""Prints the table of docs/lifelib.md. Arguments such as `germany` or `germany.term` pick some."""

import sys
from importlib import import_module
from pathlib import Path

from benchmarks.lifelib_products.matching import TOLERANCE, match


def main() -> None:
    run_files = sorted(Path(__file__).parent.glob("*/*.toml"))
    names = [f"{path.parent.name}.{path.stem}" for path in run_files]
    failed = []
    print("| Product | lifelib's model | Model points | Amounts | Largest difference |")
    print("| --- | --- | ---: | ---: | ---: |")
    for name in (name for name in names if name.startswith(tuple(sys.argv[1:]) or "")):
        product = import_module(f"{__package__}.{name}")
        found, model = match(product), Path(product.MODEL).name
        points = f"{found.points} of {found.all_points}"
        print(
            f"| {name} | {model} | {points} | {found.amounts:,} | {found.worst:.0e} |", flush=True
        )
        failed += [f"{name} differs at {found.where}"] * (found.worst > TOLERANCE)
    if failed:
        raise SystemExit("\n".join(failed))


main()
