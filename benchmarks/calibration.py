"""Equity calibrations against QuantLib's Andreasen-Huge and Heston stochastic-local vol."""

from dataclasses import replace

import numpy as np
import pandas as pd

from benchmarks import peers
from benchmarks.measure import best_time, duration, one_core, show, times
from uslv_dist.calibration.calibrate import calibrate
from uslv_dist.inputs.job import load_job
from uslv_dist.market.cleaning import repaired
from uslv_dist.models.settings import ModelSettings


def _market(data, spec):
    return load_job({"as_of": data.as_of, "market": {"EQ": spec}}, None, purpose="calibrate").markets["EQ"]


def _errors(state, quoted):
    return np.abs(state.quotes.implied_vols(state.model_prices) - quoted) * 1e4


def run(data):
    market = _market(data, data.equity())
    smiles = market.smiles
    raw = replace(smiles, vols=smiles.quoted_vols)
    theirs = peers.andreasen_huge(market.spot, smiles.times, market.spot * np.exp(smiles.log_strikes), raw.vols)
    with one_core():
        ours, state = best_time(lambda: calibrate(replace(market, smiles=repaired(raw)), ModelSettings()))
        peer, (_, worst, mean) = best_time(theirs)
        errors = _errors(state, raw.vols)
        rows = [
            (
                "USLV(1,0), with the arbitrage check and repair",
                duration(ours),
                "1×",
                f"{errors.mean():.3f}",
                f"{errors.max():.1f}",
            ),
            (
                "QuantLib AndreasenHugeVolatilityInterpl, linear",
                duration(peer),
                times(peer / ours),
                f"{mean * 1e4:.3f}",
                f"{worst * 1e4:.1f}",
            ),
        ]
        show(
            f"Local vol on {len(raw.vols)} quotes, one core",
            ["Engine", "Time", "Against ours", "Mean error, bp of vol", "Worst"],
            rows,
        )

        heston, settings = peers.HestonSlv(), ModelSettings(flavour="ar", vol_process="cir")
        flat = [
            (t, 100 * np.exp(0.2 * z * np.sqrt(t)), 0.2)
            for t in (1 / 12, 0.25, 0.5, 1.0, 1.5, 2.0)
            for z in np.linspace(-2.5, 2.5, 11)
        ]
        strikes, early = market.spot * np.exp(smiles.log_strikes), smiles.times < 2.3
        tables = {
            "the same flat 20% vol": (100, flat),
            "the quoted smiles": (market.spot, np.c_[smiles.times, strikes, smiles.vols][early]),
        }
        peer, leverage = best_time(heston.calibrate, 0)
        rows = [
            (
                "QuantLib HestonSLVFDMModel, 201×101, on a flat 20% local vol",
                duration(peer),
                "",
                f"{heston.worst_error(leverage) * 1e4:.2f}",
            )
        ]
        for name, (spot, table) in tables.items():
            short = _market(
                data,
                data.equity()
                | {"spot": spot, "options": pd.DataFrame(table, columns=["expiry", "strike", "black_vol"])},
            )
            ours, state = best_time(lambda: calibrate(short, settings))  # noqa: B023
            rows.append(
                (
                    f"AR(1,1), 7 CIR states, on {name}",
                    duration(ours),
                    times(peer / ours),
                    f"{_errors(state, short.smiles.vols).max():.3f}",
                )
            )
    show(
        "Stochastic-local vol to two years, one core", ["Engine", "Time", "Speed-up", "Worst vanilla, bp of vol"], rows
    )
