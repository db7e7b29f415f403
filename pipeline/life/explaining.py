"""The sheets of one policy: its main part and one for each kind of bonus, which are added up."""

from collections import defaultdict
from collections.abc import Callable, Mapping

from thiele.pipeline.assumptions.applied import exception_facts
from thiele.pipeline.assumptions.run_data import Subject
from thiele.pipeline.formulas.cells import Term
from thiele.pipeline.formulas.notation import Quantity
from thiele.pipeline.formulas.sheets import Sheet
from thiele.pipeline.formulas.showing import Pages, Showing
from thiele.pipeline.life.book import Book
from thiele.pipeline.life.cells import Cells
from thiele.pipeline.life.contracts import Part
from thiele.pipeline.life.marks import NEVER
from thiele.pipeline.rows import MARK
from thiele.pipeline.words import label

_SHOWN_LATER = (
    "term",
    "premium_term",
    "count",
    "sum_insured",
    "gross_premium",
    "bonus_sum",
    "bonus_account",
)


def policy_sheets(
    subject: Subject,
    description: str,
    figures: Callable[[Cells], Mapping[str, Quantity]],
    basis: str | None = None,
    finish: Callable[[Sheet, dict[str, Term]], None] = lambda *_: None,
) -> list[Sheet]:
    """`figures` gives, by the stage's column, what a part of one policy adds to it.

    `basis` names the stage's own, whose exceptions are listed beside the tariff's. `finish`
    may add to the figures of the whole row. Of a matured policy only the `maturity_benefit` counts.
    """
    front = Sheet("", description)
    for name, value in subject.row.items():
        if name not in _SHOWN_LATER and not name.startswith(MARK):
            front.fact(label(name), str(value).lower() if isinstance(value, bool) else value)
    groups = Book.of(subject.valuation).cells(subject.frame)
    parts = [cells.alone(entry) for cells in groups for entry in range(len(cells.rows))]
    parts.sort(key=lambda part: not part.is_main[0])
    _add_facts(front, parts[0])
    product = parts[0].contracts.product
    for name in dict.fromkeys(filter(None, (product.basis, product.reserving_basis, basis))):
        for fact in exception_facts(name, subject.valuation.run_file.bases[name], subject.frame):
            front.fact(*fact)
    count = front.given(
        "Count", parts[0].count[0], note="Each result is for so many policies in force"
    )
    sheets: list[Sheet] = []
    showing = Showing()
    terms: dict[str, Term] = defaultdict(float)
    for part in parts:
        bonus = part.part_name.lower()
        sheet = front if part.is_main[0] else Sheet(bonus, f"What the {bonus} adds")
        about = f"Product {part.contracts.tariff.name}: its tariff, and the stage's assumptions"
        tariff = Sheet(f"{sheet.name} tariff".strip(), about)
        for name, figure in figures(part).items():
            terms[name] += showing.term(figure, Pages(sheet, tariff))
        sheets += [sheet, tariff]
    showing.finish()
    whole: dict[str, Term] = {name: count * term for name, term in terms.items()}
    if "maturity_benefit" in terms:
        matured = front.given("Count matured", subject.row["count"], note="No longer in force")
        whole["maturity_benefit"] = matured * terms["maturity_benefit"]
    finish(front, whole)
    for name, stored in subject.stored.items():
        if name in whole:
            front.result(name, whole[name], stored)
    return [sheet for sheet in sheets if sheet.lines or sheet.grids]


def _add_facts(sheet: Sheet, policy: Cells) -> None:
    contracts = policy.contracts
    sheet.fact("Age at entry", ", ".join(map(str, contracts.age[0])))
    sheet.fact("Term in years", int(contracts.term[0]))
    sheet.fact(
        "Years of premiums", int(contracts.premium_term[0]) * (contracts.part == Part.PAYING)
    )
    sheet.fact("Whole months since issue", int(policy.positions.month[0]))
    sheet.fact("Policy year k", int(policy.year[0]), "From 0")
    borne = {
        "the policy's running costs": contracts.costs_from,
        "a claim's costs": contracts.claims_from,
    }
    for costs, first in borne.items():
        if first is not None:
            month = "never" if first[0] == NEVER else int(first[0])
            sheet.fact(f"Bears {costs} from month", month, "From its issue; before, another cover")
