"""Generated markets and books: the demo, and the job that `uslv init` writes. None of it is real data."""

from importlib.resources import files
from pathlib import Path

import pandas as pd

from uslv_dist.errors import InputError, Problem
from uslv_dist.samples import books, markets
from uslv_dist.store.storage import open_storage


def _write(folder: Path, job: str, tables: dict[str, pd.DataFrame]) -> Path:
    storage = open_storage(folder)
    for name, table in tables.items():
        storage.write(name, table.to_csv(index=False, lineterminator="\n").encode())
    storage.write("job.toml", files(__name__).joinpath(job).read_bytes())
    return folder / "job.toml"


def write_starter(folder: Path) -> Path:
    tables = {
        "book.csv": books.starter_book(),
        "curve.csv": markets.par_curve(),
        "swaptions.csv": markets.swaption_cube(),
        "fixings.csv": markets.fixings(),
    }
    if taken := [name for name in ("job.toml", *tables) if (folder / name).exists()]:
        raise InputError(
            Problem(f"{folder} already has {', '.join(taken)}", "Choose another folder; nothing was written")
        )
    return _write(folder, "starter.toml", tables)


def write_demo(folder: Path) -> Path:
    tables = {
        "book.csv": books.demo_book(),
        "curve.csv": markets.par_curve(),
        "swaptions.csv": markets.swaption_cube(),
        "caps.csv": markets.cap_vols(),
        "fixings.csv": markets.fixings(),
        "index-options.csv": markets.equity_smiles(),
        "fx-smiles.csv": markets.fx_smiles(),
        "history.csv": markets.history(),
    }
    return _write(folder, "demo.toml", tables)
