"""Where a stage's claims come from: declared laws, a file of observed claims, or the policies."""

import numpy as np

from thiele.pipeline.engine.job import Job, Valued
from thiele.pipeline.life.policy_input import net_policy_uses, reads_policies
from thiele.pipeline.life.terms import Terms
from thiele.pipeline.risk.collective import Collective
from thiele.pipeline.risk.individual import Individual
from thiele.pipeline.risk.laws import count_of, law_of
from thiele.pipeline.risk.model import ClaimsModel
from thiele.pipeline.risk.portfolio import Portfolio, mixed_claims, needs_reserves
from thiele.pipeline.risk.sizes import ContinuousSize, ListedSize, Size
from thiele.pipeline.risk.treaties import parts_of_claim
from thiele.pipeline.rows import InputKind, Use, always
from thiele.schemas.risk.aggregate_claims import ClaimsOptions
from thiele.schemas.risk.claims import OBSERVED_CLAIMS, Discrete, Observed, SizeLaw
from thiele.schemas.risk.reinsurance import ReinsuranceOptions
from thiele.schemas.run_file import RunFile

OBSERVED_INPUT = InputKind(OBSERVED_CLAIMS)


def size_inputs(size: SizeLaw | None) -> dict[str, InputKind]:
    return {size.input: OBSERVED_INPUT} if isinstance(size, Observed) else {}


def size_of(job: Job, law: SizeLaw) -> Size:
    if isinstance(law, Discrete):
        return ListedSize.of(np.array(law.amounts), np.array(law.probabilities))
    if isinstance(law, Observed):
        amounts, counts = job.valuation.input(law.input).scan().select("amount", "count").collect()
        if not (counts > 0).any():
            raise job.refuse("size.input", f'"{law.input}" holds no claim')
        return ListedSize.of(amounts.to_numpy(), counts.to_numpy())
    return ContinuousSize(law_of(law))


def reads(options: ClaimsOptions) -> dict[str, InputKind]:
    return reads_policies(options) if options.basis else size_inputs(options.size)


def uses(run_file: RunFile, options: ClaimsOptions, source: str) -> dict[str, Use]:
    if not options.basis:
        return always("count")
    used = net_policy_uses(run_file, options, source)
    if needs_reserves(options):
        return used
    refunds = Terms(run_file).where(lambda product: product.refund is not None)
    of_refunds = Use(refunds, "premiums do not bear on this policy's claims")
    return used | dict.fromkeys(("premium_term", "premium_frequency", "paid_up"), of_refunds)


def models_of(job: Job, options: ClaimsOptions) -> list[ClaimsModel]:
    """Of the claims, of what each treaty on single claims cedes, and of what they leave."""
    if options.count and options.size:
        gross = Collective(count_of(options.count), size_of(job, options.size))
        treaties = options.on_claims if isinstance(options, ReinsuranceOptions) else []
        return [gross, *map(gross.part, parts_of_claim(treaties))]
    models = individual_models(job, options)
    return [model.collective if options.model == "collective" else model for model in models]


def model_of(job: Job, options: ClaimsOptions) -> ClaimsModel:
    return models_of(job, options)[0]


def individual_models(job: Job, options: ClaimsOptions) -> list[Individual]:
    """Of the claims, of what each treaty on single claims cedes, and of what they leave."""
    portfolio = Portfolio.of(job.valuation, options)
    job.warnings += dict.fromkeys(mixed_claims(portfolio.book))
    chance, count, *parts = np.concatenate(list(job.map_batches("policies", portfolio.lives)), 1)
    return [Individual.of(amounts, chance, count) for amounts in parts]


def value_policies(job: Job, options: ClaimsOptions) -> Valued:
    return job.value_rows("policies", Portfolio.of(job.valuation, options).rows)
