"""The cube's tables as DataFrames, a part at a time. Each is a CSV report; docs/outputs.md has the columns."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import pandas as pd

from uslv_dist.runtime.tables import CALIBRATION_COLUMNS
from uslv_dist.store.cube import Cube

TABLES = (
    "npv",
    "portfolios",
    "calibration",
    "sensitivities",
    "sensitivity_totals",
    "vega_split",
    "stress",
    "var",
    "worst_scenarios",
    "contributions",
    "failures",
)
STRESS_KINDS = ("stress", "grid", "table")
_PART_ROWS = 1 << 18


class Frames:
    def __init__(self, cube: Cube) -> None:
        self.cube = cube

    def parts(self, name: str) -> Iterator[pd.DataFrame]:
        """Nothing, if the analytic was not run."""
        parts: Iterator[pd.DataFrame] = getattr(self, f"_{name}")()
        return parts

    def whole(self, name: str) -> pd.DataFrame:
        parts = list(self.parts(name))
        return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()

    def table(self, name: str) -> pd.DataFrame:
        return pd.DataFrame(self.cube.columns(name))

    @cached_property
    def trades(self) -> pd.DataFrame:
        read = self.cube.read
        columns = {name: read(f"trade_{name}") for name in ("portfolio", "product", "underlying", "model", "currency")}
        outcome = {name: read(f"trade_{name}") for name in ("status", "reason", "calibration")}
        return pd.DataFrame({"trade_id": read("trade"), **columns, "npv": read("npv", range(1))[0], **outcome})

    @cached_property
    def sets(self) -> pd.DataFrame:
        return self.table("sets")

    def rates(self, scenario: int = 0) -> np.ndarray:
        """By trade: the job's currency per unit of the trade's."""
        by_currency = dict(
            zip(self.cube.read("currency"), self.cube.read("fx", range(scenario, scenario + 1))[0], strict=True)
        )
        return np.asarray(self.trades["currency"].map(by_currency), dtype=float)

    def _of_trades(self, trades: np.ndarray, column: str = "trade_id") -> np.ndarray:
        return np.asarray(self.trades[column].to_numpy(object)[trades])

    def _if_any(self, table: str) -> Iterator[pd.DataFrame]:
        if self.cube.has(table):
            yield self.table(table)

    def _npv(self) -> Iterator[pd.DataFrame]:
        yield self.trades

    def _portfolios(self) -> Iterator[pd.DataFrame]:
        read = self.cube.read
        yield pd.DataFrame(
            {
                "portfolio": read("portfolio"),
                "npv": read("portfolio_npv"),
                "trades": read("portfolio_trades"),
                "failed": read("failed", range(1))[0],
            }
        )

    def _calibration(self) -> Iterator[pd.DataFrame]:
        yield (self.table("calibration") if self.cube.has("calibration") else pd.DataFrame(columns=CALIBRATION_COLUMNS))

    def _var(self) -> Iterator[pd.DataFrame]:
        return self._if_any("var")

    def _worst_scenarios(self) -> Iterator[pd.DataFrame]:
        return self._if_any("worst")

    def _failures(self) -> Iterator[pd.DataFrame]:
        return self._if_any("failures")

    def _sensitivities(self) -> Iterator[pd.DataFrame]:
        if not self.cube.has("sensitivities"):
            return
        factors, length = self.cube.columns("factors"), self.cube.length("sensitivities")
        ids, currencies = (self.trades[name].to_numpy(object) for name in ("trade_id", "currency"))
        for start in range(0, max(length, 1), _PART_ROWS):
            part = self.cube.columns("sensitivities", range(start, min(start + _PART_ROWS, length)))
            factor, trade = part["factor"], part["trade"]
            named = {"trade_id": ids[trade], "factor": factors["factor"][factor], "shift": factors["shift"][factor]}
            yield pd.DataFrame(named | {"delta": part["delta"], "gamma": part["gamma"], "currency": currencies[trade]})

    def _by_portfolio(self, first: dict[str, np.ndarray], values: dict[str, np.ndarray]) -> pd.DataFrame:
        """Long form of (row, portfolio) arrays, with the counts that every total carries."""
        names, sizes = self.cube.read("portfolio"), self.cube.read("portfolio_trades")
        count, failed = len(values["failed"]), values.pop("failed")
        columns = {name: np.repeat(column, len(names)) for name, column in first.items()} | {
            "portfolio": np.tile(names, count)
        }
        columns |= {name: array.ravel() for name, array in values.items()}
        return pd.DataFrame(columns | {"trades": np.tile(sizes, count), "failed": failed.ravel()})

    def _sensitivity_totals(self) -> Iterator[pd.DataFrame]:
        if self.cube.has("factors"):
            totals = {name: self.cube.read(f"factor_totals/{name}") for name in ("delta", "gamma", "failed")}
            yield self._by_portfolio(self.cube.columns("factors"), totals)

    def _vega_split(self) -> Iterator[pd.DataFrame]:
        for frame in self._if_any("vega_split"):
            trades = frame.pop("trade").to_numpy()
            frame.insert(0, "trade_id", self._of_trades(trades))
            yield frame.assign(currency=self._of_trades(trades, "currency"))

    def _stress(self) -> Iterator[pd.DataFrame]:
        read, step = self.cube.read, max(_PART_ROWS // self.cube.specs["pnl"].shape[1], 1)
        failures = self.table("failures")
        reasons = failures.groupby("scenario")["reason"].first().to_dict() if len(failures) else {}
        chosen = np.repeat(self.sets["kind"].isin(STRESS_KINDS).to_numpy(), self.sets["count"])
        for start in range(0, len(chosen), step):
            span, rows = range(start, min(start + step, len(chosen))), chosen[start : start + step]
            if rows.any():
                frame = self._by_portfolio(
                    {"scenario": read("scenario", span)[rows]},
                    {name: read(name, span)[rows] for name in ("pnl", "failed")},
                )
                why = [
                    reasons.get(label, "trades failed in the base") if failed else ""
                    for label, failed in zip(frame["scenario"], frame["failed"], strict=True)
                ]
                yield frame.assign(reason=why)

    def _contributions(self) -> Iterator[pd.DataFrame]:
        for place, (name, confidence) in enumerate(self.table("tails").itertuples(index=False)):
            parts = self.cube.read("contributions/es", range(place, place + 1))[0]
            yield self.trades[["trade_id", "portfolio"]].assign(name=name, confidence=confidence, es=parts)[
                ["name", "confidence", "trade_id", "portfolio", "es"]
            ]
