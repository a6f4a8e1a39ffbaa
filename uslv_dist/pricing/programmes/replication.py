"""The value of payments that each read one rate, from that rate's smile."""

from collections.abc import Sequence

import numpy as np

from uslv_dist.arrays import Floats
from uslv_dist.contracts.amounts import SwapRate
from uslv_dist.contracts.evaluation import evaluate
from uslv_dist.contracts.events import Pay
from uslv_dist.contracts.programme import Programme
from uslv_dist.market.rates import RatesMarket
from uslv_dist.pricing.programmes.rate_laws import DEVIATIONS, RateLaws

_AT_ONCE = 16
_BLUR = 5 / 24
"""Half the variance, in cells, that masses on strikes (1/6) and smoothed kinks (1/4) together add to a law."""


def rates_read_by(programmes: Sequence[Programme]) -> dict[SwapRate, int]:
    """Each with its place among them."""
    read = (one for programme in programmes for own in programme.observables for one in own)
    return {rate: place for place, rate in enumerate(dict.fromkeys(one for one in read if isinstance(one, SwapRate)))}


def replicated_values(programmes: Sequence[Programme], market: RatesMarket, mean_reversion: float) -> Floats:
    """Of one unit of each, all of which are `is_replicated`. A rate that several read has its law worked out once."""
    values = np.empty(len(programmes))
    for first in range(0, len(programmes), _AT_ONCE):
        chosen = programmes[first : first + _AT_ONCE]
        places = rates_read_by(chosen)
        laws = RateLaws(list(places), market, mean_reversion)
        values[first : first + _AT_ONCE] = [_value(programme, laws, places, market) for programme in chosen]
    return values


def _value(programme: Programme, laws: RateLaws, places: dict[SwapRate, int], market: RatesMarket) -> float:
    payments = [event for event in programme.events if isinstance(event, Pay)]
    rows = [places[rate] for (rate,) in programme.observables if isinstance(rate, SwapRate)]
    pay_times = np.array([payment.pay_time for payment in payments])
    payoffs = np.array([_payoff(payment, laws.strikes[row]) for payment, row in zip(payments, rows, strict=True)])
    means = (laws.masses(rows, pay_times) * _sharpened(payoffs)).sum(axis=1)
    survival = np.exp(-programme.credit_spread * np.maximum(pay_times - market.elapsed, 0.0))
    return float((means * market.discount(pay_times) * survival).sum())


def _payoff(payment: Pay, strikes: Floats) -> Floats:
    return evaluate(payment.amount, lambda _: strikes, DEVIATIONS)


def _sharpened(payoffs: Floats) -> Floats:
    """Less the blur, by second differences in the strike, which leave a linear payoff as it is."""
    gaps = np.diff(DEVIATIONS.axes[0])
    sharp = payoffs.copy()
    sharp[:, 1:-1] -= _BLUR * np.diff(np.diff(payoffs) / gaps) * (gaps[1:] + gaps[:-1]) / 2
    return sharp
