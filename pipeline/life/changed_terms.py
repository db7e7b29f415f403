"""A reserve may be strengthened, but the terms on which a policy was sold stay."""

from collections.abc import Iterator

from thiele.pipeline.assumptions.exceptions import exceptions_of, where_of
from thiele.pipeline.assumptions.run_data import RunData
from thiele.schemas.run_file import RunFile
from thiele.schemas.usage import Usage


def changed_terms(now: RunData) -> Iterator[str]:
    """A warning for each product of last year's policies whose first tariff is another now."""
    before, after = (own.traced(Usage()).run_file for own in (now.previous, now))
    sold = now.previous.input("policies").scan().select("product").unique().collect()["product"]
    for name in sorted(after.products.keys() & {*sold}):
        old, new = (_terms_of_sale(own, name) for own in (before, after))
        if keys := [key for key in new if old[key] != new[key]]:
            yield (
                f"products.{name} has other terms than last year ({', '.join(keys)}), also for the "
                'policies in force. Give new policies their own under "generations", or '
                'strengthen the reserve by a "reserving_basis".'
            )


def _terms_of_sale(run_file: RunFile, name: str) -> dict[str, object]:
    product = run_file.products[name]
    terms = product.model_dump(exclude={"generations", "reserving_basis", "reserve_method"})
    basis = run_file.bases[product.basis] if product.basis else None
    if basis is None:
        return terms | {"basis": None}
    exceptions = [
        (where_of(own), own.model_dump(include={"mortality"}))
        for own in exceptions_of(basis)
        if own.mortality is not None and name in dict(where_of(own)).get("product", (name,))
    ]
    return terms | {"basis": (basis.model_dump(include={"interest", "mortality"}), exceptions)}
