"""A reserve may be strengthened, but the terms on which a policy was sold stay."""

from collections.abc import Iterator

import polars as pl

from thiele.pipeline.assumptions.exceptions import (
    bases_of_rows,
    columns_among,
    exceptions_of,
)
from thiele.pipeline.assumptions.run_data import RunData
from thiele.pipeline.life.marks import has_covers, row_id
from thiele.schemas.assumptions.bases import Basis
from thiele.schemas.run_file import RunFile
from thiele.schemas.usage import Usage


def changed_terms(now: RunData) -> Iterator[str]:
    """A warning for each product of last year's policies whose first tariff is another now."""
    before, after = (own.traced(Usage()) for own in (now.previous, now))
    sold = before.input("policies").scan().select("product").unique().collect()["product"]
    for name in sorted(after.run_file.products.keys() & {*sold}):
        old, new = (_terms_of_sale(own.run_file, name) for own in (before, after))
        keys = [key for key in new if old[key] != new[key]]
        if "basis" not in keys and _exceptions_differ(before, after, name):
            keys.append("exceptions of its basis")
        if keys:
            yield (
                f"products.{name} has other terms than last year ({', '.join(keys)}), also for the "
                f"policies in force. {_way_out(before.run_file, after.run_file, name)}"
            )


def _way_out(before: RunFile, after: RunFile, name: str) -> str:
    old, new = before.products[name], after.products[name]
    if new.kind != "formula":
        return (
            'Give new policies their own under "generations", or strengthen the reserve by a '
            '"reserving_basis".'
        )
    if dropped := [column for column in old.columns if column not in new.columns]:
        return (
            f'Last year\'s formulas read "{dropped[0]}". If it has a new header, keep the name and '
            'map it under the input\'s "columns", or all its change counts as a change of basis.'
        )
    return 'Give new policies a product of their own, with "like".'


def _tariff_basis(run_file: RunFile, name: str) -> Basis | None:
    return run_file.bases[basis] if (basis := run_file.products[name].basis) else None


def _terms_of_sale(run_file: RunFile, name: str) -> dict[str, object]:
    left_out = {"generations", "reserving_basis", "reserve_method", "reserve_premium"}
    left_out |= {"sum_insured_at", "lapses_after_premiums"}
    terms = run_file.products[name].model_dump(exclude=left_out)
    basis = _tariff_basis(run_file, name)
    return terms | {"basis": basis and basis.model_dump(include={"interest", "mortality"})}


def _exceptions_differ(before: RunData, after: RunData, name: str) -> bool:
    """Some policy of both years has another mortality in its tariff now."""
    old, new = (_tariff_basis(own.run_file, name) for own in (before, after))
    if old is None or new is None or not (exceptions_of(old) or exceptions_of(new)):
        return False

    def cells(run: RunData, basis: Basis, year: str) -> pl.LazyFrame:
        rows = run.input("policies").scan().filter(pl.col("product") == name)
        columns = rows.collect_schema().names()
        named = sorted({"product", *columns_among(columns, [basis])})
        return rows.select(row_id(has_covers(columns)), pl.struct(named).alias(year))

    def mortalities(rows: pl.DataFrame, basis: Basis) -> list[object]:
        bases, which = bases_of_rows(rows, basis)
        rates = [own.model_dump(include={"mortality"}) for own in bases]
        return [rates[number] for number in which]

    both = cells(before, old, "then").join(cells(after, new, "now"), "policy_id")
    then, now = both.select("then", "now").unique().collect(engine="streaming")
    return mortalities(then.struct.unnest(), old) != mortalities(now.struct.unnest(), new)
