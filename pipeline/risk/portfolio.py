"""The policies as a model of next year's claims, and what treaties cede of each."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import polars as pl

from thiele.pipeline.arrays import Floats
from thiele.pipeline.assumptions.run_data import RunData
from thiele.pipeline.findings import Rule
from thiele.pipeline.life.book import Book
from thiele.pipeline.life.covers import independence_rules
from thiele.pipeline.life.table_rules import life_rules
from thiele.pipeline.risk.deaths import AtRisk, at_risk, claim_moves
from thiele.pipeline.risk.treaties import Cessions, cessions
from thiele.pipeline.rows import Batch
from thiele.schemas.risk.aggregate_claims import ClaimsOptions
from thiele.schemas.risk.reinsurance import ReinsuranceOptions, TreatyOnClaims
from thiele.schemas.tracing import peek


@dataclass(frozen=True)
class Portfolio:
    book: Book
    basis: str
    net_of_reserve: bool
    needs_reserves: bool
    treaties: Sequence[TreatyOnClaims]

    @classmethod
    def of(cls, valuation: RunData, options: ClaimsOptions) -> Self:
        net, book = options.amount == "sum_at_risk", Book.of(valuation)
        treaties = options.on_claims if isinstance(options, ReinsuranceOptions) else []
        return cls(book, str(options.basis), net, needs_reserves(options), treaties)

    def _claims(self, policies: pl.DataFrame) -> tuple[AtRisk, Floats, Cessions]:
        basis = self.book.run_file.bases[self.basis]
        risk = at_risk(self.book, basis, policies, reserves=self.needs_reserves)
        amounts = risk.sum_at_risk if self.net_of_reserve else risk.death_benefit
        return risk, amounts, cessions(self.treaties, amounts, risk.insured, policies["product"])

    def lives(self, policies: pl.DataFrame) -> Floats:
        """Of those at risk: chance, count, the claim, each treaty's part of it, and the rest."""
        risk, amounts, ceded = self._claims(policies)
        columns = np.stack([risk.chance, policies["count"].to_numpy(), amounts, *ceded.parts])
        return np.asarray(columns[:, (columns[:3] > 0).all(axis=0)])

    def rows(self, policies: pl.DataFrame) -> Batch:
        risk, amounts, ceded = self._claims(policies)
        count, ceded_amounts = policies["count"].to_numpy(), amounts - ceded.parts[-1]
        return Batch(
            {
                "death_probability": risk.chance,
                "amount": count * amounts,
                "expected_claims": count * amounts * risk.chance,
                "ceded_amount": count * ceded_amounts,
                "expected_ceded_claims": count * ceded_amounts * risk.chance,
                "ceded_share": 1 - ceded.retained_share,
                "reserve": count * risk.reserve,
                "ceded_reserve": count * risk.reserve * (1 - ceded.retained_share),
                "retained_reserve": count * risk.reserve * ceded.retained_share,
            }
        )


def needs_reserves(options: ClaimsOptions) -> bool:
    return options.amount == "sum_at_risk" or isinstance(options, ReinsuranceOptions)


def mixed_claims(book: Book) -> Iterator[str]:
    for tariff in book.tariffs:
        if tariff.formulas and (
            ("chances", "death") in tariff.formulas.keyed
            or any(
                peek(move, "pays") is not None or peek(move, "chance")
                for move in tariff.formulas.keys["transitions"]
            )
        ):
            yield (
                f'The product "{tariff.name}" has chances by formula or moves that pay, which this '
                "stage does not read. It takes the yearly rates of death, and the death_benefit."
            )
        moves = [m for m, own in zip(tariff.model.moves, claim_moves(tariff), strict=True) if own]
        if len({(move.source, move.pays) for move in moves}) > len({m.source for m in moves}):
            yield (
                f'The product "{tariff.name}" pays different amounts on leaving one state. '
                "Its claim is taken as their mean, which understates the spread."
            )


def rules(
    valuation: RunData, options: ClaimsOptions, source: str, rows: pl.DataFrame
) -> Iterator[Rule]:
    if options.basis:
        portfolio = Portfolio.of(valuation, options)
        yield from life_rules(
            portfolio.book, rows, options.basis, reserves=portfolio.needs_reserves
        )
        yield from independence_rules(rows.columns, options.kind)
