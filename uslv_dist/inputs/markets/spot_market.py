"""An equity, FX or commodity `[market.NAME]` table into a spot market."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from uslv_dist.inputs.files import Files
from uslv_dist.inputs.findings import refuse
from uslv_dist.inputs.markets.american_fit import with_american_smiles
from uslv_dist.inputs.markets.chain_smiles import (
    check_repeats,
    implied_market,
    parity_pairs,
    with_forwards,
    with_smiles,
)
from uslv_dist.inputs.markets.contract_smiles import with_loadings
from uslv_dist.inputs.markets.flat_vol import with_flat_vol
from uslv_dist.inputs.markets.option_quotes import Chain
from uslv_dist.inputs.markets.ore import read_ore
from uslv_dist.inputs.markets.ore_options import read_ore_options
from uslv_dist.inputs.markets.ore_spot import OreAsset, find_asset
from uslv_dist.inputs.markets.spot_fixings import with_fixings
from uslv_dist.inputs.markets.spot_forwards import ForwardReader
from uslv_dist.inputs.markets.spot_options import SpotOptions, read_option_tables
from uslv_dist.inputs.markets.spot_spec import SpotSpec
from uslv_dist.market.curve import Curve
from uslv_dist.market.delivery import CURRENCY_CALENDARS, Delivery, DeliveryRule
from uslv_dist.market.parity import implied_curve
from uslv_dist.market.rates import RatesMarket
from uslv_dist.market.spot import ParLink, SpotMarket

_ONLY = {
    "equity": ("dividend_yield", "dividends"),
    "fx": ("foreign_currency", "foreign_rate", "forward_points", "pip", "spot_lag", "calendar"),
    "commodity": ("futures", "expiry_lag", "samuelson"),
}
_DOLLARS = ("USD", "USDC", "USDT")


def currencies_of(name: str, spec: SpotSpec) -> tuple[str | None, str | None]:
    """The currency of prices and, for FX, the foreign one. A name such as EURUSD or EUR/USD gives both."""
    pair = re.fullmatch(r"([A-Z]{3})[/_. -]?([A-Z]{3})", name.upper()) if spec.kind == "fx" else None
    foreign, domestic = pair.groups() if pair else (None, None)
    return spec.currency or domestic, spec.foreign_currency or foreign


class SpotReader:
    def __init__(
        self, files: Files, job_file: str, name: str, spec: SpotSpec, rates: Mapping[str, RatesMarket]
    ) -> None:
        """`rates` is keyed by currency."""
        self.files, self.job_file, self.name, self.spec = files, job_file, name, spec
        self.rates = {currency.upper(): market for currency, market in rates.items()}
        for kind, keys in _ONLY.items():
            if kind != spec.kind and (stray := spec.model_fields_set.intersection(keys)):
                raise self._refuse(f"has {', '.join(sorted(stray))}, which is for {kind} markets", "Remove it")
        if spec.options is not None and spec.vol is not None:
            raise self._refuse("has both options and vol", "Keep one")
        if spec.root and not spec.options:
            raise self._refuse("has root, and no options to choose among", "Remove it")

        currency, foreign = currencies_of(name, spec)
        quotes = None if spec.quotes is None else read_ore(files, spec.quotes)
        ore_name = foreign or ""
        if quotes and spec.kind != "fx":
            ore_name, currency = find_asset(quotes, spec.kind, name, spec.ore_name, currency, files.findings)
        if currency is None or (spec.kind == "fx" and (foreign is None or foreign == currency)):
            raise self._refuse("has no currency", "Set currency and, for FX, a different foreign_currency")
        self.currency, self.foreign = currency, foreign or ""
        vol_name = (spec.ore_vol_name or "").upper()
        self.ore = OreAsset(quotes, spec.kind, ore_name, currency, vol_name) if quotes else None
        self.forwards = ForwardReader(files, job_file, name, spec, self.rates, self.ore)

    def read(self) -> SpotMarket:
        spec, findings = self.spec, self.files.findings
        futures = self.forwards.futures()
        options = self._options(sorted(futures))
        chain = options.chain
        if spec.exercise:
            chain = replace(chain, american=spec.exercise == "american")
        if chain.futures and self.currency not in _DOLLARS:
            raise self._refuse(
                f"is in {self.currency}, and its options' strikes are in dollars", 'Set currency = "USD"'
            )
        check_repeats(chain)
        if spec.kind == "commodity":
            futures = futures or chain.futures

        market = with_fixings(self.files, spec, self._without_forwards(chain, futures))
        known = self._with_given_forwards(market, chain)
        imply = known is None and bool(parity_pairs(chain.quotes))
        if known is None and not imply:
            if spec.kind == "fx":
                remedy = f"Give forward_points, foreign_rate, or a market for {self.foreign}"
                raise self._refuse("has no forwards", remedy)
            self._note("has no dividends, and no calls and puts to imply them from, so none are assumed")
        market, quotes = implied_market(known or market, chain, imply)
        if imply:
            self._note("takes its forwards from put-call parity")
        has_americans = chain.american and any(quote.vol is None for quote in quotes)
        if has_americans:
            self._note('has American quotes, which are fitted on the local-vol chain; else set exercise = "european"')
        if self.ore:
            self.ore.report_unused(self.name, findings)

        if spec.vol is not None:
            flat = with_flat_vol(market, spec.vol)
            return with_loadings(flat, self.job_file, findings) if spec.samuelson else flat
        from_deltas, dropped = options.delta_quotes(market, spec, findings)
        if not (quotes or from_deltas or spec.options):
            return market
        if has_americans:
            chain = replace(chain, quotes=chain.quotes + from_deltas)
            market = with_american_smiles(market, chain, quotes + from_deltas, imply, spec.max_anchors, findings)
        else:
            market = with_smiles(market, quotes + from_deltas, chain.file, spec.max_anchors, findings)
        return replace(market, records=(*market.records, *dropped))

    def _refuse(self, message: str, remedy: str) -> Exception:
        return refuse(f"market.{self.name} {message}", remedy, self.job_file)

    def _note(self, message: str) -> None:
        self.files.findings.note(f"market {self.name} {message}", self.job_file)

    def _options(self, futures: list[float]) -> SpotOptions:
        spec, ore = self.spec, self.ore
        if spec.options:
            return read_option_tables(self.files, spec, {self.name.upper(), self.foreign} - {""})
        if ore is None or spec.vol is not None:
            return SpotOptions(Chain(self.job_file))
        chain, by_delta = read_ore_options(ore, spec, futures, self.files.as_of.toordinal(), self.files.findings)
        if not (chain.quotes or by_delta):
            others = ore.other_vol_names()
            hint = f"; for those of {' or '.join(others)}, set ore_vol_name" if others else ""
            if spec.ore_vol_name:
                raise self._refuse(f"finds no vols of {ore.vol_name} in {ore.quotes.name}{hint}", "Check ore_vol_name")
            self._note(f"finds no vols in {ore.quotes.name}{hint if spec.kind != 'fx' else ''}")
        return SpotOptions(chain, by_delta, from_ore=True)

    def _without_forwards(self, chain: Chain, futures: dict[float, float]) -> SpotMarket:
        """The spot, the discounting and a commodity's futures."""
        spec, spot = self.spec, self._spot(chain, futures)
        roles = (("curve", self.currency, spec.rate), ("carry", self.foreign, spec.foreign_rate))
        linked = {role: self.rates.get(currency) for role, currency, rate in roles if rate is None}
        market = SpotMarket(
            self.name,
            self.currency,
            self.files.as_of,
            spec.kind,
            spot,
            self._discounting(chain, spot),
            Curve.flat(0.0),
            foreign=self.foreign,
            par_links=tuple(ParLink(role, m.name, m.curve, m.par) for role, m in linked.items() if m and m.par),
            delivery=self._delivery() if spec.kind == "fx" else None,
        )
        if not futures and spec.samuelson is not None:
            raise self._refuse("has samuelson, and no futures", "Give them, or remove it")
        if not futures:
            return market
        times, prices = np.array(sorted(futures.items())).T.copy()
        return replace(market, event_times=times, event_amounts=prices / spot, samuelson=spec.samuelson)

    def _with_given_forwards(self, market: SpotMarket, chain: Chain) -> SpotMarket | None:
        """None if nothing gives them outright."""
        if market.kind == "commodity":
            return market
        known = self.forwards.of_pair(market) if market.kind == "fx" else self.forwards.of_equity(market)
        if chain.futures and known:
            self._note(f"has forwards of its own, so the futures in {chain.file} only turn its prices into vols")
        elif chain.futures:
            self._note(f"takes its forwards from the futures under the options in {chain.file}")
            return with_forwards(market, chain.futures)
        return known

    def _spot(self, chain: Chain, futures: dict[float, float]) -> float:
        if futures:
            if self.spec.spot is not None:
                self._note("takes its prices from its futures; spot is not used")
            return next((price for _, price in sorted(futures.items()) if price > 0), 1.0)
        spot = self.spec.spot or chain.spot or (self.ore and self.ore.spot(self.files.findings))
        if not spot and chain.futures:
            spot = chain.futures[min(chain.futures)]
            self._note(f"has no spot, so its nearest future, {spot:g}, stands for it; else set spot")
        if not spot or spot <= 0:
            raise self._refuse("has no spot", "Set spot")
        return spot

    def _discounting(self, chain: Chain, spot: float) -> Curve:
        if curve := self.forwards.discount_curve(self.currency, self.spec.rate):
            return curve
        if chain.futures:
            self._note("takes its discounting from spot over futures, so that a coin earns nothing; else set rate")
            times, prices = np.array(sorted(chain.futures.items())).T
            return Curve.through(times, np.log(spot / prices), smooth=False)
        curve = None if chain.american else implied_curve(parity_pairs(chain.quotes))
        if curve is None:
            why = "American quotes do not imply one" if chain.american else "its quotes do not imply one"
            raise self._refuse(f"has no discount curve, and {why}", f"Set rate, or add [market.{self.currency}]")
        self._note("takes its discounting from put-call parity")
        return curve

    def _delivery(self) -> Delivery:
        spec, rule = self.spec, DeliveryRule.of_pair(self.files.as_of, self.foreign, self.currency)
        if spec.spot_lag is not None:
            rule = replace(rule, lag=spec.spot_lag)
        if spec.calendar is not None:
            rule = replace(rule, counting=spec.calendar, settling=spec.calendar)
        elif unknown := [name for name in (self.foreign, self.currency) if name not in CURRENCY_CALENDARS]:
            self._note(f"has no holidays for {' or '.join(unknown)} in its delivery dates; else set calendar")
        return Delivery.under(rule)
