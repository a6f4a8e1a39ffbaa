"""A commodity's smiles, each on its own future. Only those of one future can hold calendar arbitrage."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from uslv_dist.errors import ModelError
from uslv_dist.inputs.findings import Findings, refuse
from uslv_dist.inputs.markets.far_quotes import repaired_near
from uslv_dist.market.commodity_loadings import contracts_of, fit_loadings
from uslv_dist.market.smiles import Smiles
from uslv_dist.market.spot import SpotMarket


def repaired_by_contract(smiles: Smiles, market: SpotMarket) -> Smiles:
    if not market.has_futures:
        return repaired_near(smiles)
    contracts = contracts_of(smiles.expiries, market.event_times)
    edges = [0, *(np.flatnonzero(np.diff(contracts)) + 1).tolist(), len(contracts)]
    pieces = [repaired_near(smiles.between(first, stop)) for first, stop in pairwise(edges)]
    repairs = tuple(repair for piece in pieces for repair in piece.repairs)
    return replace(smiles, vols=np.concatenate([piece.vols for piece in pieces]), repairs=repairs)


def with_loadings(market: SpotMarket, file: str, findings: Findings) -> SpotMarket:
    """Fitted to the market's smiles. The note says what was found."""
    if not market.has_futures or market.smiles is None or len(market.event_times) == 1:
        return market
    try:
        loadings, samuelson, lowered = fit_loadings(market.smiles, market.event_times, market.samuelson)
    except ModelError as error:
        remedy = "Check the vols, or set a lower samuelson"
        raise refuse(f"{market.name}'s vols fit no curve of futures: {error}", remedy, file) from None
    if np.ptp(loadings) > 1e-9:
        source = "fitted" if market.samuelson is None else "given"
        findings.note(
            f"{market.name}'s futures have a {source} samuelson of {samuelson:.3g}, and with each one's weight they "
            f"move from {loadings.min():.3g} to {loadings.max():.3g} times as much as the last",
            file,
        )
    if lowered:
        findings.note(
            f"{lowered} of {market.name}'s futures need a lower weight for their smiles to follow the one before, so "
            "they and all later ones take more of their variance late in their lives",
            file,
        )
    return replace(market, loadings=loadings, samuelson_used=samuelson)
