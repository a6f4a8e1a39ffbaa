"""A job's book: one file or several, each a table, an ORE portfolio or FpML."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace

import numpy as np

from uslv_dist.arrays import Ints
from uslv_dist.errors import Problem
from uslv_dist.inputs.books import run_cuts
from uslv_dist.inputs.books.book import BOOKED_LABELS, Book, BookFile
from uslv_dist.inputs.books.fpml.document import fpml_trades, is_fpml
from uslv_dist.inputs.books.market_finder import MarketFinder
from uslv_dist.inputs.books.ore.portfolio import is_ore_portfolio, ore_trades
from uslv_dist.inputs.books.positions import Position, Resolver
from uslv_dist.inputs.books.runs import HeldRun, Parts, ResolvedRun, TableRun
from uslv_dist.inputs.books.table_book import TableBook, count_rows
from uslv_dist.inputs.books.xml_trades import XmlTrade, position_of
from uslv_dist.inputs.files import Files
from uslv_dist.inputs.findings import refuse
from uslv_dist.inputs.spec_types import Books, Source, listed
from uslv_dist.inputs.tables.cell_columns import objects
from uslv_dist.inputs.tables.table import UnclearFileError
from uslv_dist.inputs.xml_files import is_xml, read_xml
from uslv_dist.market import Market
from uslv_dist.models.settings import ModelSettings
from uslv_dist.risk.portfolios import TOTAL

_REPEATS_LISTED = 20

ResolveRuns = Callable[[TableRun, list[Ints]], Iterable[ResolvedRun]]
"""(a large table, the places in it of each run's trades) → the runs, whose parts need not be held."""


def count_trades(files: Files, books: Books) -> int:
    """Counted without being built."""
    return sum(
        len(_xml_trades(files, source))
        if isinstance(source, str) and is_xml(files, source)
        else count_rows(files, source)
        for source in listed(books)
    )


def read_books(
    files: Files,
    books: Books,
    markets: Mapping[str, Market | None],
    models: Mapping[str, ModelSettings],
    lists_cashflows: bool,
    ore_names: Mapping[str, str | None],
    resolve_runs: ResolveRuns | None = None,
) -> Book:
    """A market of None could not be read. `ore_names` are what ORE calls the spot markets, where the job says.

    Without `resolve_runs`, even a large book is resolved here and held whole.
    """
    finder = MarketFinder(markets, ore_names)
    resolver = Resolver(finder.markets, models, lists_cashflows)
    by_file: list[BookFile] = []
    for source in listed(books):
        with files.findings.collecting():
            first, name = sum(len(file.whole.trades) for file in by_file), _name(source)
            if isinstance(source, str) and is_xml(files, source):
                file = _held(name, _read_xml_book(files, source, finder, resolver), first, finder.markets)
            else:
                table = TableBook(files, source, markets, models, first, lists_cashflows)
                file = BookFile(name, table.whole, table.labels, _resolve_table(files, table, resolve_runs))
            if prefix := files.format_of(name).id_prefix:
                file.labels["trade_id"] = prefix + file.labels["trade_id"]
            by_file.append(file)
    files.findings.problems += _shared_ids(by_file)[:_REPEATS_LISTED]
    return Book(by_file)


def _resolve_table(files: Files, table: TableBook, resolve_runs: ResolveRuns | None) -> list[ResolvedRun]:
    whole = table.whole
    if whole.trades[-1] < run_cuts.RUN_TRADES:
        runs = [whole.resolve()]
    elif files.findings.problems or table.problems:  # the job will be refused, so only its trades' faults matter
        runs = [replace(whole.take(places).resolve(), parts=Parts()) for places in run_cuts.cut_into_runs(whole)]
    elif resolve_runs is None:
        runs = [whole.take(places).resolve() for places in run_cuts.cut_into_runs(whole)]
    else:
        runs = list(resolve_runs(whole, run_cuts.cut_into_runs(whole)))
    for account in (run.account for run in runs if run.account):
        table.account.absorb(account)
    if doubts := dict(run.doubt for run in runs if run.doubt):
        raise UnclearFileError(doubts[min(doubts)])
    files.findings.problems += table.problems
    return runs


def _held(name: str, positions: list[Position], first: int, markets: Mapping[str, Market]) -> BookFile:
    whole = HeldRun(first + np.arange(len(positions)), positions)
    labels = {label: objects(getattr(position, label) for position in positions) for label in BOOKED_LABELS}
    return BookFile(name, whole, labels, [whole.resolve(markets)])


def _name(source: Source) -> str:
    return source if isinstance(source, str) else "book"


def _xml_trades(files: Files, name: str) -> list[XmlTrade]:
    root = read_xml(files, name)
    if is_ore_portfolio(root):
        trades = ore_trades(root)
        files.findings.read_as(name, "ORE portfolio XML")
    elif is_fpml(root):
        trades = fpml_trades(root, files)
        files.findings.read_as(name, "FpML")
    else:
        raise root.error(f"it starts with <{root.name}>, so it is neither an ORE portfolio nor FpML", "Check the file")
    if not trades:
        raise refuse("the book is empty: it has no trades", "Add a trade", name)
    return trades


def _read_xml_book(files: Files, name: str, finder: MarketFinder, resolver: Resolver) -> list[Position]:
    trades, first_lines = _xml_trades(files, name), dict[str, int]()
    files.findings.read_as(name, f"{len(trades):,} trades" if len(trades) > 1 else "one trade")
    for trade in trades:
        if not trade.trade_id:
            files.findings.problems += trade.element.error("the trade has no id", "Give it one").problems
        elif trade.trade_id in first_lines:
            message = f"the id {trade.trade_id!r} repeats that in row {first_lines[trade.trade_id]}"
            files.findings.problems += trade.element.error(message, "Give each trade its own id").problems
        if trade.portfolio.partition("/")[0] == TOTAL:
            message = f"portfolio {TOTAL} is the name of the total"
            files.findings.problems += trade.element.error(message, "Rename it").problems
        first_lines.setdefault(trade.trade_id, trade.element.line)
    return [position_of(trade, finder, resolver, files.as_of) for trade in trades]


def _shared_ids(by_file: list[BookFile]) -> list[Problem]:
    """A trade that is in two files would be counted twice."""
    seen: dict[str, str] = {}
    problems = []
    for file in by_file if len(by_file) > 1 else ():
        name, ids = file.name, dict.fromkeys(filter(None, file.labels["trade_id"]), file.name)
        remedy = f'Remove one, or if they are different trades set id_prefix under [files."{name}"]'
        problems += [Problem(f"the id {one!r} is also in {seen[one]}", remedy, name) for one in ids if one in seen]
        seen = ids | seen
    return problems
