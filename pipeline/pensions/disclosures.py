"""The tables of the IAS 19 note."""

from collections.abc import Mapping

import polars as pl

from thiele.pipeline.assumptions.exceptions import exceptions_of
from thiele.pipeline.finance.crediting import mean_credited
from thiele.pipeline.pensions.books import Membership
from thiele.pipeline.pensions.model import PensionModel
from thiele.pipeline.pensions.note import Lines, Note
from thiele.pipeline.totals import sum_by
from thiele.schemas.pensions.ias19_note import SOURCES, TABLES, NoteOptions
from thiele.schemas.pensions.members import STATUSES
from thiele.schemas.tracing import peek

BANDS = ((1, 1), (2, 2), (3, 3), (4, 4), (5, 5), (6, 10), (11, 20), (21, 30), (31, None))
ASSUMPTIONS = {
    "salary_increase": None,
    "pension_increase": None,
    "savings_interest": "cash_balance",
    "revaluation": "career_average",
}
"""Each with the kind of plan to which alone it applies."""


def _frame(
    table: str, rows: Mapping[str, float] | Mapping[str, tuple[float | None, ...]]
) -> pl.DataFrame:
    """Adding 0 turns the −0 of a line without an amount into 0."""
    values = [value if isinstance(value, tuple) else (value,) for value in rows.values()]
    cells = [
        (label, *(None if x is None else x + 0.0 for x in row))
        for label, row in zip(rows, values, strict=True)
    ]
    return pl.DataFrame(cells, schema=TABLES[table].dtypes, orient="row")


def _share(part: float, whole: float) -> float | None:
    return part / whole if whole else None


def note_tables(
    note: Note, options: NoteOptions, opening: Membership, closing: Membership
) -> dict[str, pl.DataFrame]:
    cost, next_year = note.cost(), note.next_year(options.expected_contributions)
    dbo, assets = note.after["dbo"], note.closing.assets
    summary = {
        "dbo": dbo,
        "assets": assets,
        "ceiling_effect": note.ceiling_effects[1],
        "net_liability": note.net_liabilities[1],
        "profit_or_loss": sum(line[0] for line in cost.values()),
        "other_comprehensive_income": sum(line[1] for line in cost.values()),
        "next_year_cost": sum(next_year.values()),
        "expected_contributions": options.expected_contributions,
        "funding_ratio": _share(assets, dbo),
        "discount_rate": note.after["discount_rate"],
        "duration": note.after["duration"],
    }
    tables = {
        "summary": pl.DataFrame([summary], schema=TABLES["summary"].dtypes),
        "obligation": _frame("obligation", note.obligation()),
        "net_liability": _frame("net_liability", note.net_liability()),
        "cost": _frame("cost", cost),
        "sources": _frame("sources", _sources(note, opening)),
        "next_year": _frame("next_year", next_year),
        "assumptions": _frame("assumptions", _assumptions(note, opening, closing)),
        "maturity": _maturity(closing),
        "membership": _membership(closing),
    }
    if note.is_funded:
        tables["plan_assets"] = _frame("plan_assets", note.plan_assets())
    if any(note.ceiling_effects):
        tables["asset_ceiling"] = _frame("asset_ceiling", note.asset_ceiling())
    if isinstance(options.assets, dict):
        classes = {name: (value, _share(value, assets)) for name, value in options.assets.items()}
        tables["asset_classes"] = _frame("asset_classes", classes)
    if closing.model.options.sensitivities:
        changed = closing.valuation.output(closing.stage, "sensitivities").read()
        rows = {
            n: (x, x - dbo, _share(x - dbo, dbo)) for n, x in changed["sensitivity", "dbo"].rows()
        }
        tables["sensitivity_analysis"] = _frame("sensitivity_analysis", rows)
    return tables


def _sources(note: Note, opening: Membership) -> Lines:
    sources = [s for s in SOURCES if s != "reclassification" or exceptions_of(opening.basis)]
    return {
        **{source: note.year[source] for source in sources},
        "payments": note.unattributed_payments,
        "remainder": note.year["remainder"],
        "assets": -note.return_above_interest,
    }


def _assumptions(
    note: Note, opening: Membership, closing: Membership
) -> dict[str, tuple[float | None, ...]]:
    """Where members have different ones, the basis's own is followed by their range."""
    books = opening, closing
    kinds = {
        None,
        *(plan.kind for book in (opening, closing) for plan in book.model.plans.values()),
    }
    rows: dict[str, tuple[float | None, ...]] = {
        "discount_rate": (note.before["discount_rate"], note.after["discount_rate"])
    }
    in_use = [_models_in_use(book) for book in books]
    for key in (key for key, kind in ASSUMPTIONS.items() if kind in kinds):
        usual = tuple(mean_credited(peek(book.model.basis, key)) for book in books)
        rates = [[mean_credited(peek(model.basis, key)) for model in own] for own in in_use]
        lowest, highest = tuple(map(min, rates)), tuple(map(max, rates))
        if lowest != usual or highest != usual:
            rows |= {key: usual, f"{key}_lowest": lowest, f"{key}_highest": highest}
        elif any(usual):
            rows[key] = usual
    return rows


def _models_in_use(book: Membership) -> list[PensionModel]:
    kinds = book.rows.select("plan", *book.models.columns).unique().collect()
    return [model for _, model in book.models.split(kinds)]


def _maturity(closing: Membership) -> pl.DataFrame:
    flows, columns = (
        closing.valuation.output(closing.stage, "cash_flows").read(),
        TABLES["maturity"].names[1:],
    )
    rows = {}
    for first, last in BANDS:
        label = (
            f"from {first}"
            if last is None
            else f"{first}"
            if first == last
            else f"{first} to {last}"
        )
        band = flows.filter(pl.col("year").is_between(first, last or flows.height))
        rows[label] = sum_by(band, [], columns).row(0)
    return _frame("maturity", rows)


def _membership(closing: Membership) -> pl.DataFrame:
    statuses = closing.valuation.output(closing.stage, "statuses").read()
    totals = sum_by(statuses, ["status"], ["count", "dbo"])
    return totals.sort(pl.col("status").cast(pl.Enum(STATUSES)))
