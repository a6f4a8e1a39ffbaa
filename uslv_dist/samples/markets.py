"""Made-up markets of realistic shape."""

import datetime

import numpy as np
import pandas as pd

from uslv_dist.market.calendars import Tenor, adjust

AS_OF = datetime.date(2025, 6, 17)
INDEX_SPOT, EURUSD_SPOT = 5000.0, 1.12


def _label(months: int) -> str:
    return str(Tenor(months, "M"))


def par_curve() -> pd.DataFrame:
    months = np.array([3, 6, 12, 24, 36, 60, 84, 120, 180, 240, 360, 480])
    rates = 3.95 + 0.4 * np.exp(-months / 14) - 0.55 * months / 36 * np.exp(-months / 36) - 0.0003 * months
    return pd.DataFrame({"tenor": map(_label, months), "par_rate_pct": rates.round(4)})


def swaption_cube() -> pd.DataFrame:
    """A humped term structure, with smiles that flatten as expiry grows."""
    rows = []
    for expiry in (3, 6, 12, 24, 36, 60, 84, 120, 180, 240, 360):
        for tenor in (1, 2, 5, 10, 20, 30):
            time = expiry / 12
            central = (68 + 40 * (1 + 0.25 * time) * np.exp(-0.22 * time)) * (0.82 + 0.18 * np.exp(-tenor / 12))
            for offset in (-200, -100, -50, 0, 50, 100, 200):
                x = offset / 100
                vol = central * (1 + 0.03 * x + 0.25 / np.sqrt(1 + time) * (np.sqrt(1 + x * x / 4) - 1))
                rows.append((_label(expiry), f"{tenor}Y", offset, round(vol, 3)))
    return pd.DataFrame(rows, columns=["expiry", "tenor", "offset_bp", "normal_vol_bp"])


def cap_vols() -> pd.DataFrame:
    rows = [
        (f"{n}Y", k, round(104 - 1.1 * n + 2.5 * (k - 3.8) + 1.5 * (k - 3.8) ** 2, 2))
        for n in (1, 2, 3, 5, 7, 10)
        for k in range(1, 8)
    ]
    return pd.DataFrame(rows, columns=["maturity", "strike_pct", "normal_vol_bp"])


def _business_days(count: int) -> list[datetime.date]:
    today = AS_OF.toordinal()
    days = [day for day in range(today - 2 * count, today + 1) if adjust("US-SOFR", day) == day]
    return [datetime.date.fromordinal(day) for day in days[-count:]]


def fixings() -> pd.DataFrame:
    dates = _business_days(270)
    return pd.DataFrame({"date": dates, "index": "USD-SOFR", "rate": np.linspace(0.051, 0.0431, len(dates)).round(4)})


def equity_smiles() -> pd.DataFrame:
    """Gatheral and Jacquier's SSVI form, which is free of arbitrage at these parameters."""
    rows = []
    for months in (3, 6, 12, 24):
        time = months / 12
        variance = (0.16 + 0.015 * np.sqrt(time)) ** 2 * time
        curvature = 0.8 / np.sqrt(variance * (1 + variance))
        for z in np.linspace(-3, 2, 11):
            strike = 25 * round(INDEX_SPOT * np.exp(z * np.sqrt(variance)) / 25)
            k = curvature * (np.log(strike / INDEX_SPOT) - 0.025 * time)
            total = variance / 2 * (1 - 0.6 * k + np.sqrt((k - 0.6) ** 2 + 0.64))
            rows.append((_label(months), strike, round(100 * np.sqrt(total / time), 4)))
    return pd.DataFrame(rows, columns=["expiry", "strike", "black_vol_pct"])


def fx_smiles() -> pd.DataFrame:
    rows = [
        (_label(m), 7.4 + 0.02 * m, 0.3 + 0.01 * m, 0.2 + 0.005 * m, 0.55 + 0.02 * m, 0.65 + 0.018 * m)
        for m in (3, 6, 12, 24)
    ]
    return pd.DataFrame(rows, columns=["expiry", "atm_pct", "rr25_pct", "bf25_pct", "rr10_pct", "bf10_pct"]).round(3)


def history(days: int = 251) -> pd.DataFrame:
    """Daily levels with fat tails: the curve's level, slope and bend, two spots and two vols."""
    random = np.random.default_rng(2025)
    moves = np.cumsum(random.standard_t(5, (days, 7)) * np.sqrt(0.6), axis=0)
    moves -= moves[-1]
    level, slope, bend, index, fx, rate_vol, index_vol = moves.T
    table: dict[str, object] = {"date": _business_days(days)}
    for years in (1, 2, 5, 10, 30):
        decay = np.exp(-years / 4)
        table[f"curve/USD/{years}Y_pct"] = (
            3.9 + 0.05 * level + 0.035 * slope * (decay - 0.4) + 0.03 * bend * years / 4 * decay
        )
    table["vol/USD/parallel"] = 100 * np.exp(0.012 * rate_vol + 0.003 * level)
    table["spot/INDEX"] = INDEX_SPOT * np.exp(0.01 * index)
    table["vol/INDEX/parallel"] = 17 * np.exp(0.015 * index_vol - 0.025 * index)
    table["spot/EURUSD"] = EURUSD_SPOT * np.exp(0.0045 * fx - 0.001 * level)
    return pd.DataFrame(
        {name: np.round(values, 4) if isinstance(values, np.ndarray) else values for name, values in table.items()}
    )


def demo_history() -> pd.DataFrame:
    """The same, with gas futures of two maturities and an issuer's spreads."""
    table = history()
    moves = np.cumsum(np.random.default_rng(2026).standard_normal((len(table), 3)), axis=0)
    front, back, spread = (moves - moves[-1]).T
    more = {
        "spot/GAS/1M": 3.5 * np.exp(0.025 * front + 0.01 * back),
        "spot/GAS/1Y": 3.8 * np.exp(0.008 * front + 0.01 * back),
        "spread/ACME/5Y_bp": 120 * np.exp(0.015 * spread),
    }
    return table.assign(**{name: np.round(levels, 4) for name, levels in more.items()})


def gas_futures() -> pd.DataFrame:
    """A year of months, dearer in winter."""
    expiries = pd.date_range("2025-07-01", periods=12, freq="MS") + pd.Timedelta(days=26)
    winter = (1 + np.cos(2 * np.pi * expiries.month.to_numpy() / 12)) / 2
    return pd.DataFrame({"expiry": expiries.date, "price": np.round(3.4 + 1.1 * winter**2, 3)})


def gas_smiles() -> pd.DataFrame:
    """Vols that are higher in winter, and on calls."""
    rows = []
    for expiry, price in gas_futures().itertuples(index=False):
        years = (expiry - AS_OF).days / 365
        central = (0.42 + 0.14 * (price - 3.4)) * np.exp(-0.15 * years)
        for distance in (-2, -1, 0, 1, 2):
            strike = price * np.exp(distance * central * np.sqrt(years))
            rows.append((expiry, round(strike, 2), round(central * (1 + 0.03 * distance + 0.01 * distance**2), 4)))
    return pd.DataFrame(rows, columns=["expiry", "strike", "black_vol"])


def issuer_spreads() -> pd.DataFrame:
    return pd.DataFrame({"tenor": ["1Y", "3Y", "5Y", "7Y"], "spread_bp": [55, 90, 120, 135]})
