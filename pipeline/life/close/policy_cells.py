"""Which cells of a policy the stages of the close use."""

from collections.abc import Mapping

from thiele.pipeline.life.policy_input import net_policy_uses, policy_uses
from thiele.pipeline.rows import Use
from thiele.schemas.life.close.bonus import BonusOptions
from thiele.schemas.run_file import RunFile


def uses_by_product(run_file: RunFile, options: object, source: str) -> dict[str, Use]:
    """Of a stage that has no totals by segment."""
    return _without_segment(policy_uses(run_file, options, source))


def uses_of_reserve(run_file: RunFile, options: object, source: str) -> dict[str, Use]:
    """Of a stage that wants only the whole booked reserve."""
    return _without_segment(net_policy_uses(run_file, options, source))


def uses_of_bonus(run_file: RunFile, options: BonusOptions, source: str) -> dict[str, Use]:
    uses = options.use.values() if isinstance(options.use, dict) else [options.use]
    by_premium = options.system in ("mechanical", "half_mechanical") or "premium_offset" in uses
    return (policy_uses if by_premium else net_policy_uses)(run_file, options, source)


def _without_segment(uses: Mapping[str, Use]) -> dict[str, Use]:
    return {name: use for name, use in uses.items() if name != "segment"}
