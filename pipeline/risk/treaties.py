"""What a programme of treaties cedes of each claim. Each treaty sees what those before it leave."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from thiele.pipeline.arrays import Floats
from thiele.pipeline.risk.layers import WHOLE, Layers
from thiele.schemas.risk.reinsurance import ExcessOfLoss, QuotaShare, SurplusTreaty, TreatyOnClaims


class Cessions(NamedTuple):
    parts: list[Floats]
    """Of each policy's claim: what each treaty cedes, and then what is retained."""
    retained_share: Floats
    """What the proportional treaties leave of each policy."""


def ceded_layers(treaty: QuotaShare | ExcessOfLoss) -> Layers:
    if isinstance(treaty, QuotaShare):
        return Layers.share(treaty.ceded)
    return Layers.excess(treaty.retention, treaty.limit)


def parts_of_claim(treaties: Sequence[TreatyOnClaims]) -> list[Layers]:
    """What each treaty cedes of any claim, and then what is retained."""
    parts, retained = [], WHOLE
    for treaty in treaties:
        assert not isinstance(treaty, SurplusTreaty)
        parts.append(retained.then(ceded_layers(treaty)))
        retained = retained.then(ceded_layers(treaty).rest)
    return [*parts, retained]


def ceded_share(treaty: QuotaShare | SurplusTreaty, insured: Floats) -> Floats:
    if isinstance(treaty, QuotaShare):
        return np.full_like(insured, treaty.ceded)
    limit = treaty.lines * treaty.retention if treaty.lines else None
    return Layers.excess(treaty.retention, limit)(insured) / np.maximum(insured, treaty.retention)


def cessions(
    treaties: Sequence[TreatyOnClaims], amounts: Floats, insured: Floats, products: pl.Series
) -> Cessions:
    """For one life of each policy, whose claim is `amounts` and death benefit `insured`."""
    parts, retained, kept = [], amounts, np.ones_like(amounts)
    for treaty in treaties:
        covered = np.ones_like(amounts)
        if treaty.products:
            covered *= products.is_in([str(name) for name in treaty.products]).to_numpy()
        if isinstance(treaty, ExcessOfLoss):
            parts.append(covered * ceded_layers(treaty)(retained))
        else:
            share = covered * ceded_share(treaty, kept * insured)
            parts.append(share * retained)
            kept = kept * (1 - share)
        retained = retained - parts[-1]
    return Cessions([*parts, retained], kept)
