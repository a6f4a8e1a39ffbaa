"""A model's `fit_to`: a book with a `price` column, to which its `fit_parameters` are fitted."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from uslv_dist.errors import InputError, ModelError, Problem
from uslv_dist.inputs.books.books import read_books
from uslv_dist.inputs.books.positions import DEFAULT_MODEL
from uslv_dist.inputs.files import Files
from uslv_dist.inputs.findings import refuse
from uslv_dist.inputs.spec_types import Source
from uslv_dist.inputs.tables.table import Row, read_table, with_columns
from uslv_dist.market import Market
from uslv_dist.models.settings import ModelSettings, parameter_range
from uslv_dist.pricing.exotic_fit import PRICE_ERROR, ExoticFit, Priced, fit_to_prices

_MOST_TRADES = 50
_NOTABLE_MISS = 0.01
_LOOSE = 0.25
"""A parameter is loosely pinned if its uncertainty is this share of its value, or of 0.2 if that is more."""


def fitted_to_prices(
    files: Files,
    where: str,
    source: Source,
    names: Sequence[str],
    settings: ModelSettings,
    markets: Mapping[str, Market],
) -> ModelSettings:
    """`where` is the model's table in the job. The run's notes say what was found, and how well it fits."""
    file, prices = _prices(files, source)
    if not len(names) <= len(prices) <= _MOST_TRADES:
        message = f"{where} fits {len(names)} parameters to {len(prices)} prices"
        raise refuse(message, f"Give at least a price for each, and at most {_MOST_TRADES}", file)
    trades = _trades(files, source, prices, settings, markets)
    try:
        fit = fit_to_prices(list(trades.values()), markets, settings, names)
    except ModelError as error:
        raise refuse(f"{where} cannot value these trades: {error}", "Start from other parameters", file) from None
    for note in _notes(fit, names, trades):
        files.findings.note(f"{where} {note}", file)
    return fit.settings


def _prices(files: Files, source: Source) -> tuple[str, dict[str, float]]:
    """The table's name, and each trade's price. A trade of several rows has it on any of them."""
    table = read_table(files, source, "book", with_columns(["trade_id"], ["price"]), "a book's columns, and price")
    prices: dict[str, float] = {}

    def read(row: Row) -> None:
        if prices.setdefault(row.text("trade_id"), row.plain("price")) != row.plain("price"):
            raise row.error("its rows have different prices", "Give the whole trade's, once")

    table.each(read, table.rows_with("price"))
    for row in table:
        if row.text("trade_id") not in prices:
            raise row.error("price is missing", "Give the trade's value in its currency, or delete the row")
    return table.name, prices


def _trades(
    files: Files, source: Source, prices: Mapping[str, float], settings: ModelSettings, markets: Mapping[str, Market]
) -> dict[str, Priced]:
    """All on the model that is being fitted, whichever their rows name."""
    name = source if isinstance(source, str) else "book"
    own = files.format_of(name)
    waived = own.model_copy(update={"ignore": [*(own.ignore or []), "price", "model"], "id_prefix": ""})
    files = replace(files, overrides=files.overrides | {name: waived})
    book = read_books(files, source, markets, {DEFAULT_MODEL: settings}, False, {})
    if problems := [Problem(f"{one.trade_id} cannot be fitted to: {one.reason}") for one in book if one.status != "ok"]:
        raise InputError(problems)
    if len(book) != len(prices):
        raise refuse("its trades cannot be read", "Mend the faults above", name)
    return {
        one.trade_id: Priced([(part, market) for part, market, _ in one.parts], prices[one.trade_id]) for one in book
    }


def _notes(fit: ExoticFit, names: Sequence[str], trades: Mapping[str, Priced]) -> list[str]:
    found = {name: getattr(fit.settings, name) for name in names}
    listed = ", ".join(f"{name} = {value:.5g}" for name, value in found.items())
    notes, misses = [f"is fitted to {len(trades)} prices, which give {listed}"], []
    for (trade_id, trade), value in zip(trades.items(), fit.values, strict=True):
        if abs(value - trade.price) > _NOTABLE_MISS * abs(trade.price):
            misses.append(f"{trade_id} is worth {value:.6g} for {trade.price:.6g}")
    notes.append(f"misses prices: {', '.join(misses)}" if misses else f"meets every price within {_NOTABLE_MISS:.0%}")
    for (name, value), uncertainty in zip(found.items(), fit.uncertainties, strict=True):
        low, high = parameter_range(name)
        if min(value - low, high - value) < 1e-3 * (high - low):
            notes.append(f"has {name} at the end of its range, so these prices may be out of the model's reach")
        elif uncertainty > _LOOSE * max(abs(value), 0.2):
            notes.append(
                f"has {name} only loosely pinned: errors of {PRICE_ERROR:.1%} in the prices would move it by "
                f"{uncertainty:.2g}; add a trade that feels it, or fit fewer parameters"
            )
    return notes
