"""A product or an analytic is one file, and nothing outside a market's or a product's own module asks which it is."""

import ast
import dataclasses
import importlib
import re
import sys

import numpy as np
import pandas as pd
import pytest

import uslv_dist
from tests.support import ROOT, Desk, equity_job, option_book, rates_book, usd_job, values
from uslv_dist.analytic import ANALYTICS
from uslv_dist.contracts.linear import Holding
from uslv_dist.contracts.part import Part
from uslv_dist.market.rates import RatesMarket
from uslv_dist.products.product import PRODUCTS, Product
from uslv_dist.store import schema

SOURCES = {
    path.relative_to(ROOT).as_posix(): ast.parse(path.read_text()) for path in (ROOT / "uslv_dist").rglob("*.py")
}


@pytest.fixture(autouse=True)
def registries_restored():
    before = dict(PRODUCTS), dict(ANALYTICS)
    yield
    for registry, entries in zip((PRODUCTS, ANALYTICS), before, strict=True):
        registry.clear()
        registry.update(entries)
    for name in [name for name in sys.modules if name.startswith("tests.extensions.")]:
        del sys.modules[name]


def test_a_product_is_added_in_one_file(run):
    importlib.import_module("tests.extensions.strangle")
    strangle = {"product": "strangle", "side": None, "strike": None, "put_strike": 90, "call_strike": 110}
    rows = [strangle, {"side": "put", "strike": 90}, {"strike": 110}, strangle | {"put_strike": 120}]
    rows += [strangle | {"barrier": 80}, {"put_strike": 90}]
    result = run(equity_job(option_book(*rows), stress=[{"name": "up", "spot_pct": 5}]))
    cube = result.cube["npv"].values
    np.testing.assert_allclose(cube[:, 0], cube[:, 1] + cube[:, 2], rtol=1e-14)
    failures = ["is above its call_strike", "a strangle takes no barrier", "a european takes no put_strike"]
    assert all(text in reason for text, reason in zip(failures, result.npv["reason"][3:], strict=True))


def test_an_analytic_is_added_in_one_file(run):
    job = equity_job(option_book({}, {"product": "stock", "side": None, "strike": None, "expiry": None}), crash_pct=30)
    assert "unknown key crash_pct" in uslv_dist.check(job).problems[0].message
    importlib.import_module("tests.extensions.crash")
    result = run(job)
    expected = values(job) - values(equity_job(job["book"], market={"spot": 70.0}))
    np.testing.assert_allclose(pd.read_csv(f"{result.out}/crash.csv")["loss"], expected, rtol=1e-9)
    assert "Losses in a crash" in (ROOT / result.out / "report.html").read_text()
    assert "crash_pct" in uslv_dist.check(job | {"crash_pct": "deep"}).problems[0].message
    assert run(equity_job(job["book"])).table("crash").empty


def test_a_product_with_nothing_to_price_it_is_an_error():
    with pytest.raises(TypeError, match="nothing to price it"):

        class Empty(Product):
            name, asset_class = "empty", "rates"

    class Unknown(Part):
        needs, table = "curves", None

    @dataclasses.dataclass(frozen=True, kw_only=True)
    class Odd(Product):
        name, asset_class = "odd", "rates"

        def parts(self, context):
            return [Unknown() if self.notional > 0 else Holding(1.0)]

    blank = dict.fromkeys(("side", "strike", "start", "end"))
    positions = Desk(usd_job(rates_book({}, {"notional": -1}, product="odd", **blank))).positions
    assert [(one.status, "nothing can price" in one.reason) for one in positions] == [("failed", True)] * 2


def test_no_module_asks_what_class_a_market_is():
    calls = [(name, node) for name, tree in SOURCES.items() for node in ast.walk(tree) if isinstance(node, ast.Call)]
    tested = [(name, ast.unparse(node.args[1])) for name, node in calls if ast.unparse(node.func) == "isinstance"]
    assert len(tested) > 20
    assert [(name, kinds) for name, kinds in tested if re.search(r"Market\b", kinds)] == []


def test_no_module_compares_a_products_name():
    comparisons = [
        (name, node) for name, tree in SOURCES.items() for node in ast.walk(tree) if isinstance(node, ast.Compare)
    ]
    assert len(comparisons) > 200
    by_name = [
        (name, text)
        for name, node in comparisons
        if re.search(r"product\b|kind\.name", text := ast.unparse(node)) and any(f"'{one}'" in text for one in PRODUCTS)
    ]
    assert [(name, text) for name, text in by_name if not name.startswith("uslv_dist/samples/")] == []


def test_the_schema_stores_every_field_of_every_record_but_those_of_a_shock():
    of_a_shock = {"elapsed", "vol_moves", "unshocked", "sticky_strike", "smiles_from", "known_central", "has_defaulted"}
    for record in schema.RECORDS:
        kind = record.kind
        names = (
            {field.name for field in dataclasses.fields(kind)}
            if dataclasses.is_dataclass(kind)
            else set(kind.model_fields)
        )
        assert names - of_a_shock == set(record.attributes.values()), record.tag
    assert schema.BY_KIND[RatesMarket].tag != RatesMarket.__name__
