"""lifelib's model CashValue_ME: as Thiele's inputs, as a loop for it alone, and its own time."""

import shutil
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

from benchmarks.lifelib_products.matching import libraries
from thiele.pipeline.arrays import Floats, Ints, compiled
from thiele.pipeline.workers import thread_count

FIRST_AGE, LAST_AGE, BLOCK = 18, 115, 10_000
PRODUCTS = ("A", "B", "C", "D")
"""The first two have a single premium. The others have a monthly one, and run to the last age."""


class Accounts(NamedTuple):
    product: Ints
    age: Ints
    term: Ints
    policies: Floats
    sum_insured: Floats
    premium: Floats


class Savings(NamedTuple):
    accounts: Accounts
    mortality: Floats
    """By attained age from 0, and duration."""
    load: Floats
    surrender_charge: Floats
    """By product and policy year."""
    discount: Floats
    returns: Floats
    """Both by month."""


def _folder() -> Path:
    return libraries() / "savings" / "CashValue_ME"


def from_lifelib(count: int) -> Savings:
    """Its ten thousand model points. Each later copy has its own sum and premium."""
    points, products, charges, rates, spot = (
        pl.read_excel(_folder() / f"{name}.xlsx")
        for name in (
            *("model_point_10000", "product_spec_table", "surr_charge_table"),
            *("mort_table", "disc_rate_ann"),
        )
    )
    scales = np.random.default_rng(3).uniform(0.8, 1.2, (2, count))
    scales[:, : points.height] = 1
    points = points[np.arange(count) % points.height]
    product = points["spec_id"].replace_strict(PRODUCTS, range(4)).to_numpy()
    age, term, policies, amount, premium = (
        points[name].to_numpy()
        for name in ("age_at_entry", "policy_term", "policy_count", "sum_assured", "premium_pp")
    )
    term = np.where(product > 1, LAST_AGE - age, term)
    month = np.arange(12 * term.max() + 1)
    shocks = pl.read_csv(_folder() / "std_norm_rand.csv").filter(scen_id=1)["std_norm_rand"]
    by_product = [charges[name] if name else [0.0] * 11 for name in products["surr_charge_id"]]
    return Savings(
        Accounts(product, age, term, policies * 1.0, amount * scales[0], premium * scales[1]),
        np.pad(rates.to_numpy()[:, 1:], ((FIRST_AGE, 0), (0, 0))),
        products["load_prem_rate"].to_numpy(),
        np.array(by_product),
        (1 + spot["zero_spot"].to_numpy()[month // 12]) ** (-month / 12),
        np.exp((0.02 - 0.03**2 / 2) / 12 + 0.03 * shocks.to_numpy()[month] / 12**0.5) - 1,
    )


def write_inputs(model: Savings, folder: Path) -> Path:
    accounts, is_monthly = model.accounts, model.accounts.product > 1
    columns = {
        "policy_id": pl.int_range(len(is_monthly), eager=True).cast(pl.String),
        "product": pl.Series(PRODUCTS).gather(accounts.product),
        "entry_age": accounts.age,
        "term": accounts.term,
        "premium_term": np.where(is_monthly, accounts.term, 1),
        "premium_frequency": np.where(is_monthly, 12, 1),
        "sum_insured": accounts.sum_insured,
        "gross_premium": accounts.premium * np.where(is_monthly, 12, 1),
        "count": accounts.policies,
    }
    policies = pl.DataFrame(columns).with_columns(sex=pl.lit("M"), issue_date=pl.date(2026, 1, 1))
    policies.write_parquet(folder / "policies.parquet", mkdir=True)
    path = {"deflator": model.discount[1:], "asset_return": model.returns[:-1]}
    scenario = pl.DataFrame(path).with_row_index("month", 1).with_columns(scenario=pl.lit("1"))
    scenario.write_parquet(folder / "scenarios.parquet")
    age, duration = (axis.ravel() for axis in np.indices(model.mortality.shape))
    rates = pl.DataFrame({"age": age, "duration": duration, "rate": model.mortality.ravel()})
    rates.filter(pl.col("age") >= FIRST_AGE).write_csv(folder / "mortality.csv")
    return Path(shutil.copy(Path(__file__).with_suffix(".toml"), folder / "valuation.toml"))


@compiled
def _present_values(model: Savings, dies: Floats, lapses: Floats, upkeep: Floats) -> Floats:
    own = model.accounts
    values = np.empty((len(own.age), 6))
    for i in range(len(own.age)):
        alive, insured, product = own.policies[i], own.sum_insured[i], own.product[i]
        account = premiums = claims = surrenders = 0.0
        expenses, allocated = 5000 * alive, 1 - model.load[product]
        for year in range(own.term[i]):
            q, w = dies[own.age[i] + year, min(year, 5)], lapses[min(year, 4)]
            kept = 1 - model.surrender_charge[product, min(year, 10)]
            for t in range(12 * year, 12 * year + 12):
                premium = own.premium[i] if product > 1 or t == 0 else 0.0
                account += premium * allocated
                invested = account * (1 - 0.01 / 12) - 1.1 * q * max(insured - account, 0.0)
                account = invested * (1 + model.returns[t])
                half_way, present = (invested + account) / 2, alive * model.discount[t]
                premiums += present * premium
                expenses += present * upkeep[t]
                claims += present * q * max(insured, half_way)
                surrenders += present * (1 - q) * w * half_way * kept
                alive *= (1 - q) * (1 - w)
        maturities = alive * account * model.discount[12 * own.term[i]]
        values[i] = premiums, claims, surrenders, maturities, expenses, 0.05 * premiums
    return values


def numba_loop(model: Savings) -> float:
    """Each account's six present values, on all cores; returns that of the whole net flow."""
    dies = 1 - (1 - model.mortality) ** (1 / 12)
    lapses = 1 - (1 - np.array([0.10, 0.08, 0.06, 0.04, 0.02])) ** (1 / 12)
    upkeep = 500 / 12 * 1.01 ** (np.arange(len(model.discount)) / 12)

    def of_block(start: int) -> float:
        block = Accounts._make(column[start : start + BLOCK] for column in model.accounts)
        values = _present_values(model._replace(accounts=block), dies, lapses, upkeep).sum(axis=0)
        return float(values[0] - values[1:].sum())

    with ThreadPoolExecutor(thread_count()) as pool:
        return sum(pool.map(of_block, range(0, len(model.accounts.age), BLOCK)))


def time_lifelib(count: int) -> tuple[float, float]:
    """Seconds for the calculation alone, and the present value of premiums less all outgo."""
    import modelx

    space = modelx.read_model(str(_folder())).Projection
    space.model_point_table = space.model_point_10000.iloc[:count]
    started = time.perf_counter()
    outgo = space.pv_claims() + space.pv_expenses() + space.pv_commissions()
    total = float((space.pv_premiums() - outgo).sum())
    seconds = time.perf_counter() - started
    space.model.close()
    return seconds, total
