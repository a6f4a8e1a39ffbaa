"""How closely the default model fits each real market, over its whole ladder."""

import tempfile

import uslv_dist
from benchmarks.measure import show


def markets(folder):
    """(valuation date, market's name, its keys)."""
    sofr, eur = folder / "usd-sofr-2024-03-19", folder / "eur-2016-02-29"
    later = {"quotes": folder / "usd-eur-fx-2025-09-30/market.txt"}
    sx5e = {"kind": "equity", "currency": "EUR", "spot": 2772.7, "rate": 0, "dividend_yield": 0}
    sx5e["options"] = folder / "sx5e-2010-03-01/andreasen_huge_implied_vols.csv"
    spx = {"kind": "equity", "currency": "USD", "options": folder / "spx-2011-01-24/SPX-Options-24jan2011.csv"}
    wti = {"kind": "commodity", "currency": "USD", "quotes": folder / "wti-2020-01/market.txt"}
    return [
        ("2024-03-19", "USD", {"quotes": sofr / "market_sabr.csv", "fixings": sofr / "fixings_sabr.csv"}),
        ("2016-02-29", "EUR", {"curve": eur / "eonia_ois.csv", "swaption_vols": eur / "swaption_normal_vols.csv"}),
        ("2025-09-30", "EUR", later),
        ("2025-09-30", "USD", later),
        ("2025-09-30", "EURUSD", {"kind": "fx", **later}),
        ("2020-01-13", "WTI", wti),
        ("2010-03-01", "SX5E", sx5e),
        ("2011-01-24", "SPX", spx),
    ]


def run(data):
    if data.folder is None:
        print("\nThe fits to real markets need --market.")
        return
    rows = []
    for as_of, name, market in markets(data.folder):
        with tempfile.TemporaryDirectory() as store:
            result = uslv_dist.calibrate({"as_of": as_of, "market": {name: market}}, store)
        for caps, fit in result.fit.groupby(result.fit["model"].str.endswith("/caps")):
            errors = fit.loc[fit["status"] != "dropped", "error_bp"].abs()
            counts = (f"{(fit['status'] == status).sum():,}" for status in ("fitted", "repaired", "dropped"))
            label, failed = f"{name}{' caps' * caps} {as_of}", 0 if caps else len(result.failures)
            rows.append((label, *counts, f"{errors.mean():.3f}", f"{errors.max():.2f}", failed))
    header = ["Market", "Fitted", "Repaired", "Dropped", "Mean error, bp of vol", "Worst", "Failed models"]
    show("Fit to real markets", header, rows)
