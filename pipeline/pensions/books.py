"""A stage's members as its run holds them, with what other stages and the previous run add."""

from dataclasses import dataclass, replace
from datetime import timedelta
from typing import Self

import polars as pl

from thiele.pipeline.assumptions.calendar import whole_months
from thiele.pipeline.assumptions.exceptions import columns_among
from thiele.pipeline.assumptions.run_data import RunData
from thiele.pipeline.caching import cached_property
from thiele.pipeline.findings import refusal
from thiele.pipeline.pensions.lives import ACTIVE, KEY, in_plans
from thiele.pipeline.pensions.model import PensionModel
from thiele.pipeline.pensions.row_models import APPLIED, RowModels, applied_to
from thiele.pipeline.pensions.valuing import MemberValues, value_members
from thiele.pipeline.pensions.year_on import YearOn, model_a_year_on
from thiele.schemas.assumptions.bases import Basis
from thiele.schemas.pensions.members import MEMBERS
from thiele.schemas.pensions.pensions import PensionsOptions
from thiele.schemas.pensions.plans import FormulaPlan, Jubilee
from thiele.schemas.pensions.state_pension import StatePensionOptions
from thiele.schemas.section import nearest_word
from thiele.schemas.tracing import peek


@dataclass(frozen=True)
class Membership:
    valuation: RunData
    stage: str
    model: PensionModel
    """Of the rows that no exception matches."""

    @classmethod
    def of(cls, valuation: RunData, stage: str, options: PensionsOptions) -> Self:
        return cls(
            valuation, stage, PensionModel.of(valuation.run_file, valuation.assumptions, options)
        )

    @property
    def basis(self) -> Basis:
        return self.valuation.run_file.bases[self.model.options.basis]

    @cached_property
    def models(self) -> RowModels:
        return RowModels.of(self.model, self.basis)

    @property
    def stored(self) -> pl.LazyFrame:
        """With all the columns of the user's file."""
        return self.valuation.input(self.model.options.source).scan()

    @property
    def rows(self) -> pl.LazyFrame:
        """With the exceptions that apply to each."""
        rows = self.stored
        if self.models.columns:
            cells = self._kinds.drop(self.models.columns).columns
            rows = rows.join(
                self._kinds.lazy(), cells, "left", nulls_equal=True, maintain_order="left"
            )
        return rows.select(*MEMBERS.names, *self.models.columns)

    @cached_property
    def _kinds(self) -> pl.DataFrame:
        """The distinct cells by which exceptions tell rows apart, and the exceptions of each."""
        columns = dict.fromkeys(["plan", *self.columns_for(self.basis)])
        return self.with_exceptions(self.stored.select(*columns).unique().collect())

    def columns_for(self, basis: Basis) -> list[str]:
        """Those of this input that the exceptions of a basis name, be it another year's."""
        return columns_among(self.stored.collect_schema().names(), [basis])

    def with_exceptions(self, members: pl.DataFrame) -> pl.DataFrame:
        """Rows as they are stored, with the exceptions that apply to each."""
        applied = (applied_to(members, self.basis).alias(name) for name in self.models.columns)
        return members.with_columns(applied)

    @property
    def results(self) -> pl.LazyFrame:
        return self.valuation.output(self.stage, "members").scan()

    def a_year_earlier(self, stage: str, place: str) -> "Membership":
        """A pension stage of the previous run. `place` is the key that asks for it."""
        previous, now = self.valuation.previous, self.valuation.run_file.valuation
        then = previous.run_file.valuation
        if then.time_zero.replace(year=then.time_zero.year + 1) != now.time_zero:
            wanted = now.time_zero.replace(year=now.time_zero.year - 1) - timedelta(days=1)
            reason = f"is a valuation at {then.date}, but {place} needs one at {wanted}"
            raise refusal("inputs.previous", reason)
        found = {
            name: options
            for name, options in previous.stored_stages().items()
            if isinstance(options, PensionsOptions)
        }
        if stage not in found:
            hint = nearest_word(stage, found)
            raise refusal(place, f'the previous run has no pension stage "{stage}". {hint}')
        return Membership.of(previous, stage, found[stage])

    @cached_property
    def funded_before(self) -> "Membership":
        """The stage from which `gegenwartswert` goes on."""
        place = f"stages.{self.stage}"
        before = self.a_year_earlier(self.stage, place)
        options = before.model.options
        if options.method not in ("teilwert", "gegenwartswert") or options.level != "amount":
            reason = "the previous run funded no level amounts here. Start with opening = true"
            raise refusal(place, reason)
        return before

    def check_state_pensions(self) -> None:
        """Each active of a plan with an offset must be among the insured."""
        for name, plan in self.model.plans.items():
            if isinstance(plan, FormulaPlan) and plan.offset:
                stage, place = plan.offset.stage, f"plans.{name}.offset.stage"
                if (kind := self.valuation.run_file.stages[stage].kind) != "state_pension":
                    raise refusal(place, f'names a stage of kind "{kind}", not "state_pension"')
                ids = self.rows.filter(ACTIVE, pl.col("plan") == name).select("member_id")
                insured = self.valuation.input("insured").scan()
                if missing := ids.join(insured, on="member_id", how="anti").collect().height:
                    reason = f'"{stage}" has no row for {missing:,} or more of its actives'
                    raise refusal(place, reason)

    def with_state_pension(self, members: pl.DataFrame) -> pl.DataFrame:
        rows = members.select(*MEMBERS.names, f"^{APPLIED}.*$")
        rows = rows.with_columns(state_pension=pl.lit(None, pl.Float64))
        for name, plan in self.model.plans.items():
            if not isinstance(plan, FormulaPlan) or not peek(plan, "offset"):
                continue
            needs = ACTIVE & (pl.col("plan") == name)
            if (ids := rows.filter(needs)["member_id"]).is_empty() or not plan.offset:
                continue
            found = self._state_pensions(plan.offset.stage, ids)
            pension = pl.col("member_id").replace_strict(
                found["member_id"], found["pension"], default=None, return_dtype=pl.Float64
            )
            rows = rows.with_columns(
                state_pension=pl.when(needs).then(pension).otherwise("state_pension")
            )
        return rows

    def _state_pensions(self, stage: str, ids: pl.Series) -> pl.DataFrame:
        """In the coming year's money, so that each basis can apply its own growth."""
        options = self.valuation.run_file.stages[stage]
        assert isinstance(options, StatePensionOptions)
        months = whole_months(pl.lit(self.model.time_zero), pl.col("retirement_date"))
        rises = ((months + 5) // 12 - 1).clip(0)
        stored = self.valuation.output(stage, "members").scan()
        found = stored.filter(pl.col("member_id").is_in(ids.implode()))
        today = pl.col("pension") / pl.lit(1 + (options.wage_growth or 0.0)) ** rises
        return found.select("member_id", today).collect()

    def completed(self, members: pl.DataFrame) -> pl.DataFrame:
        """Rows as they are stored, with all that their valuation needs."""
        rows = self.with_state_pension(self.with_exceptions(members))
        if not self.model.options.continues:
            return rows
        models, earlier = self.earlier_promise(rows)
        values = value_members(earlier, models).pvfb.sum(axis=1)
        before = earlier.select(*KEY, "amount_before", value_before=values)
        return rows.join(before, on=KEY, how="left", maintain_order="left")

    def earlier_promise(self, rows: pl.DataFrame) -> tuple[RowModels, pl.DataFrame]:
        """Today's actives as the previous run expected them, under its plans, on today's basis."""
        jubilees = [name for name, plan in self.model.plans.items() if isinstance(plan, Jubilee)]
        goes_on = ACTIVE & ~in_plans(jubilees)
        before, actives = (
            self.funded_before,
            rows.filter(goes_on).select(*KEY, *self.models.columns).lazy(),
        )
        earlier = before.rows.filter(ACTIVE).join(actives, on=KEY, maintain_order="left")
        amounts = before.results.join(actives, on=KEY, how="semi")
        stayed = YearOn(before.with_state_pension(earlier.collect()), before.models).stayed.join(
            amounts.select(*KEY, amount_before="level_amount").collect(),
            on=KEY,
            maintain_order="left",
        )
        return RowModels.derived(_under_earlier_plans, self.models, before.models), stayed

    def value(self, members: pl.DataFrame) -> MemberValues:
        return value_members(self.completed(members), self.models)


def _under_earlier_plans(today: PensionModel, before: PensionModel) -> PensionModel:
    options = today.options.model_copy(update={"method": "puc"})
    return replace(today, plans=model_a_year_on(before).plans, options=options)
