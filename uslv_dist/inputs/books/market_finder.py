"""The job's market for a trade that names only a currency, a currency pair or an asset."""

from collections.abc import Mapping
from typing import cast

from uslv_dist.inputs.tables.cells import header_key
from uslv_dist.market import Market
from uslv_dist.market.rates import RatesMarket
from uslv_dist.products.product import TradeError


class MarketFinder:
    def __init__(self, markets: Mapping[str, Market | None], ore_names: Mapping[str, str | None]) -> None:
        self.markets = {name: market for name, market in markets.items() if market is not None}
        self.all_were_read = len(self.markets) == len(markets)
        self._ore_names = ore_names

    def rates(self, currency: str) -> RatesMarket:
        """The one that is named for the currency, or else the only one in it."""
        found = {name: one for name, one in self.markets.items() if one.models_curve and one.currency == currency}
        if currency in found:
            return cast(RatesMarket, found[currency])
        return cast(RatesMarket, _only(list(found.values()), f"rates market in {currency}", currency))

    def pair(self, first: str, second: str) -> Market:
        """Quoted either way round."""
        found = [
            market
            for market in self.markets.values()
            if market.exchange_rate and {market.exchange_rate.foreign, market.currency} == {first, second}
        ]
        return _only(found, f"FX market between {first} and {second}", first + second)

    def issuers(self, curve: str) -> list[Market]:
        """The credit markets that an ORE `CreditCurveId` may mean: by name, `ore_name`, or the issuer in that."""
        credit = {name: market for name, market in self.markets.items() if market.kind == "credit"}
        wanted = header_key(curve)
        named = [
            one for name, one in credit.items() if wanted in map(header_key, (name, self._ore_names.get(name) or name))
        ]
        issuer_of = {name: (self._ore_names.get(name) or name).partition("/")[0] for name in credit}
        return named or [one for name, one in credit.items() if header_key(issuer_of[name]) == wanted]

    def issuer(self, curve: str, currency: str) -> Market:
        market = _only(self.issuers(curve), f"credit market named {curve}", curve)
        if market.currency != currency:
            raise TradeError(f"it is in {currency} and {curve} is in {market.currency}, and quantos cannot be priced")
        return market

    def asset(self, name: str, kind: str, currency: str) -> Market:
        found = [
            market
            for own, market in self.markets.items()
            if market.kind == kind and header_key(name) in (header_key(own), header_key(self._ore_names.get(own) or ""))
        ]
        exact = [market for market in found if market.name == name]
        market = _only(exact or found, f"{kind} market named {name}", name)
        if market.currency != currency:
            raise TradeError(f"it is in {currency} and {name} is in {market.currency}, and quantos cannot be priced")
        return market


def _only(found: list[Market], wanted: str, name: str) -> Market:
    if not found:
        raise TradeError(f"the job has no {wanted}. Add [market.{name}]")
    if len(found) > 1:
        raise TradeError(f"the job has more than one {wanted}. Keep one, or name one of them {name}")
    return found[0]
