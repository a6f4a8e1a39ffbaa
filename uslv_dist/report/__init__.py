"""CSV and HTML from a finished cube."""

from uslv_dist.report.csv_files import SPREADSHEET, write_csv_files
from uslv_dist.report.frames import TABLES
from uslv_dist.store.cube import Cube
from uslv_dist.store.storage import Storage

PAGE = "report.html"
FILES = (*(f"{name}.csv" for name in TABLES), SPREADSHEET, PAGE)


def write_reports(cube: Cube, out: Storage, folder: str) -> None:
    from uslv_dist.report.page import render_page  # matplotlib is slow to import

    prefix = f"{folder}/" if folder else ""
    write_csv_files(cube, out, prefix)
    out.write(prefix + PAGE, render_page(cube).encode())
