"""Values of rates trades: by discounting, by market formula, and on the chain."""

import numpy as np

from uslv_dist.arrays import DAYS_PER_YEAR, Floats, owners, row_sums
from uslv_dist.calibration.state import State
from uslv_dist.chain.ragged import tail_sums
from uslv_dist.market.formulas import time_value
from uslv_dist.market.rates import RatesMarket
from uslv_dist.market.shock import moved_vols
from uslv_dist.pricing.options import Options, option_values
from uslv_dist.products.blocks import RatesBlock


def model_free_values(block: RatesBlock, market: RatesMarket) -> Floats:
    """The flows that trades hold, and their caplets."""
    strike, held, _, caplets, _ = block.terms
    flows = block.flows
    if not (held.any() or caplets.any()):
        return np.zeros(len(block))
    rows, annuities = market.present_values(flows)
    values = held * row_sums(flows.offsets, rows)
    if caplets.any():
        assert market.caplets is not None
        owner, size = owners(flows.offsets), np.abs(annuities)
        drift = np.zeros(len(rows))
        if market.unshocked is not None and not market.sticky_strike:  # caplet vols are held by strike
            old_rows, old_annuities = market.unshocked.present_values(flows)
            drift = old_rows / old_annuities - rows / annuities
        end, time = flows.days[1], np.maximum(flows.amounts[3] - market.elapsed, 0.0)
        length = (end - flows.days[0]) / DAYS_PER_YEAR
        vol = moved_vols(market.caplets.vol(end, strike[owner] - drift), market.vol_moves, time, length)
        options = (
            np.maximum(rows, 0.0) + size * time_value(rows / size, np.zeros(len(rows)), vol * np.sqrt(time), False)[0]
        )
        values = values + np.where(caplets != 0, caplets * row_sums(flows.offsets, options), 0.0)
    return np.asarray(values)


def moneyness(block: RatesBlock, market: RatesMarket) -> tuple[Floats, Floats]:
    """Strike less forward of each trade's whole swap, and its annuity, which is negative for a payer."""
    value, annuity = (row_sums(block.flows.offsets, rows) for rows in market.present_values(block.flows))
    return value / annuity, annuity


def formula_values(block: RatesBlock, market: RatesMarket) -> Floats:
    """Bachelier's price of European swaptions, on the cube's smile."""
    _, _, option, _, tenor = block.terms
    gap, annuity = moneyness(block, market)
    days = block.rights[0]
    vol = market.swaption_vol(days, tenor, moneyness(block, market.smiles_from)[0] if market.smiles_from else gap)
    deviation = vol * np.sqrt(np.maximum(days / DAYS_PER_YEAR - market.elapsed, 0.0))
    extrinsic = time_value(np.zeros(len(gap)), gap, deviation, lognormal=False)[0]
    return np.asarray(option * (np.maximum(gap * annuity, 0.0) + np.abs(annuity) * extrinsic))


def rights(block: RatesBlock, market: RatesMarket, state: State) -> Options:
    """What each exercise is worth, deflated, as a linear function of the driver."""
    deflator, flows = state.design.deflator(market, state.settings), block.flows
    day, first_flow, fee_day = block.rights
    constant, slope, _ = deflator.deflate(market, flows)
    entered = flows.offsets[owners(block.right_offsets)] + first_flow
    constant, slope = (tail_sums(flows.offsets, rows)[entered] for rows in (constant[:, None], slope))
    if block.fees.any():
        fees = (block.fees * market.discount(fee_day / DAYS_PER_YEAR))[:, None]
        constant, slope = constant - fees, slope - fees * deflator.loadings(fee_day / DAYS_PER_YEAR)
    return Options(block.right_offsets, day / DAYS_PER_YEAR - market.elapsed, constant[:, 0], slope)


def chain_values(block: RatesBlock, market: RatesMarket, state: State) -> Floats:
    return np.asarray(block.terms[2] * option_values(state.dynamics, rights(block, market, state)))
