"""A credit `[market.NAME]` table into a credit market."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from uslv_dist.inputs.files import Files
from uslv_dist.inputs.findings import refuse
from uslv_dist.inputs.markets.credit_spec import CreditSpec
from uslv_dist.inputs.markets.credit_spreads import SwapQuote, read_spreads, with_swap_quotes
from uslv_dist.inputs.markets.credit_vols import flat_smiles, read_smiles
from uslv_dist.inputs.markets.ore import read_ore
from uslv_dist.inputs.markets.ore_credit import OreIssuer
from uslv_dist.market.calendars import Tenor
from uslv_dist.market.conventions import Conventions, default_conventions
from uslv_dist.market.credit import CreditMarket
from uslv_dist.market.credit_dates import standard_maturity
from uslv_dist.market.curve import Curve
from uslv_dist.market.rates import RatesMarket
from uslv_dist.market.spot import ParLink
from uslv_dist.market.survival import Survival

_USUAL_RECOVERY = 0.4
_USUAL_TENORS = tuple(Tenor(months, "M") for months in (6, 12, 24, 36, 60, 84, 120))
"""The swaps whose spreads a scenario moves, on a flat hazard rate."""


class CreditReader:
    def __init__(
        self, files: Files, job_file: str, name: str, spec: CreditSpec, rates: Mapping[str, RatesMarket]
    ) -> None:
        """`rates` is keyed by currency."""
        self.files, self.job_file, self.name, self.spec, self.rates = files, job_file, name, spec, rates
        sources = [key for key in ("hazard", "spreads", "quotes") if getattr(spec, key) is not None]
        if len(sources) != 1:
            found = f"has {' and '.join(sources)}" if sources else "has no survival curve"
            raise self._refuse(found, "Give one of hazard, spreads and quotes")
        if spec.options is not None and spec.vol is not None:
            raise self._refuse("has both options and vol", "Keep one")
        self.ore = None
        if spec.quotes is not None:
            self.ore = OreIssuer(read_ore(files, spec.quotes), spec.ore_name or name, spec.currency, files.findings)

    def read(self) -> CreditMarket:
        spec, today = self.spec, self.files.as_of.toordinal()
        quotes, quoted_recovery = self._quotes()
        market = self._on_flat_hazard(self._recovery(quoted_recovery))
        if quotes:
            market = with_swap_quotes(market, quotes)
        elif self.ore:
            market = replace(market, survival=self.ore.survival(today), is_flat=False)
        if spec.options is not None:
            return replace(market, smiles=read_smiles(self.files, spec.options, market))
        return market if spec.vol is None else replace(market, smiles=flat_smiles(spec.vol))

    def _quotes(self) -> tuple[list[SwapQuote], float | None]:
        if self.ore:
            return self.ore.swap_quotes(), self.ore.recovery()
        return ([], None) if self.spec.spreads is None else read_spreads(self.files, self.spec.spreads)

    def _recovery(self, quoted: float | None) -> float:
        given = self.spec.recovery
        if given is None and quoted is None:
            self._note(f"has no recovery, so {_USUAL_RECOVERY:.0%} is assumed; else set recovery")
            return _USUAL_RECOVERY
        if given is not None and quoted not in (None, given):
            self._note(f"takes its recovery of {given:g} from the job, and not the {quoted:g} beside its quotes")
        return given if given is not None else quoted or 0.0

    def _on_flat_hazard(self, recovery: float) -> CreditMarket:
        spec, today = self.spec, self.files.as_of.toordinal()
        if not (currency := self.ore.currency if self.ore else spec.currency):
            raise self._refuse("has no currency", "Set currency")
        rates, links = self.rates.get(currency), []
        if spec.rate is not None:
            curve = Curve.flat(spec.rate)
        elif rates is not None:
            curve, links = rates.curve, [ParLink("curve", rates.name, rates.curve, rates.par)] if rates.par else []
            if rates.name.upper() != currency:
                self._note(f"takes its {currency} curve from market {rates.name}")
        else:
            raise self._refuse("has no discount curve", f"Set rate, or add [market.{currency}]")
        conventions = rates.conventions if rates else default_conventions(currency)
        survival = Survival(
            labels=tuple(map(str, _USUAL_TENORS)),
            tenors=np.array([tenor.years for tenor in _USUAL_TENORS]),
            days=np.array([standard_maturity(today, tenor.length) - today for tenor in _USUAL_TENORS], np.int64),
            hazards=np.full(len(_USUAL_TENORS), spec.hazard or 0.0),
        )
        return CreditMarket(
            name=self.name,
            currency=currency,
            as_of=self.files.as_of,
            curve=curve,
            conventions=conventions or Conventions(index=f"{currency}-OIS", calendar="WEEKENDS"),
            recovery=recovery,
            survival=survival,
            is_flat=True,
            par_links=tuple(links),
        )

    def _refuse(self, message: str, remedy: str) -> Exception:
        return refuse(f"market.{self.name} {message}", remedy, self.job_file)

    def _note(self, message: str) -> None:
        self.files.findings.note(f"market {self.name} {message}", self.job_file)
