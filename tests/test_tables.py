"""Files as people save them give the clean file's result, or a message that names the cause."""

import csv
import datetime
import io
import re

import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import uslv_dist
from tests.support import AS_OF, equity_job, option_book, rates_book, usd, usd_job, write_plain_starter
from uslv_dist import InputError
from uslv_dist.digest import digest
from uslv_dist.inputs.job import load_job
from uslv_dist.inputs.tables import cells
from uslv_dist.market.calendars import Tenor
from uslv_dist.samples import books, markets

HISTORY = markets.history(40).iloc[:, :7]
TABLES = {
    "book": (books.starter_book().assign(portfolio="Zürich"), lambda path: usd_job(path)),
    "curve": (markets.par_curve(), lambda path: usd_job(rates_book(), usd(curve=path))),
    "cube": (markets.swaption_cube().head(84), lambda path: usd_job(rates_book(), usd(swaption_vols=path))),
    "chain": (
        markets.equity_smiles(),
        lambda path: equity_job(option_book(), market={"spot": 5000, "vol": None, "options": path}),
    ),
    "history": (HISTORY, lambda path: usd_job(rates_book(), var=[{"name": "h", "history": path}])),
}
ISO = re.compile(r"(\d{4})-(\d\d)-(\d\d)")


def meaning(job):
    inputs = load_job(job, None)
    positions = [(p.trade_id, p.portfolio, p.status, p.reason, p.parts) for p in inputs.positions]
    return digest(inputs.markets, positions, [one.scenarios.key() for one in inputs.sets])


def test_meaning_tells_one_book_from_another():
    assert meaning(usd_job(rates_book())) != meaning(usd_job(rates_book(strike=0.03901)))


def written(rows, separator=",", ending="\n", encoding="utf-8", **options):
    text = io.StringIO()
    csv.writer(text, delimiter=separator, lineterminator=ending, **options).writerows(rows)
    return text.getvalue().encode(encoding)


def body(rows, change):
    return [rows[0], *([change(cell) for cell in row] for row in rows[1:])]


def dates_as(pattern):
    return lambda rows: written(
        body(rows, lambda c: format(datetime.date.fromisoformat(c), pattern) if ISO.fullmatch(c) else c)
    )


def workbook(rows):
    def typed(cell):
        if ISO.fullmatch(cell):
            return datetime.datetime.fromisoformat(cell)
        return float(cell) if re.fullmatch(r"-?[\d.]+", cell) else cell

    book, data = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Notes"])
    sheet = book.create_sheet("data")
    for row in [["Exported for risk"], [], *body(rows, typed)]:
        sheet.append(row)
    book.save(data)
    return data.getvalue()


VARIANTS = {
    "byte-order mark": lambda rows: written(rows, ending="\r\n", encoding="utf-8-sig"),
    "UTF-16 with tabs": lambda rows: written(rows, "\t", encoding="utf-16"),
    "UTF-16 with no mark": lambda rows: written(rows, encoding="utf-16-le"),
    "Windows-1252": lambda rows: written(rows, encoding="cp1252"),
    "old Mac line ends": lambda rows: written(rows, ending="\r"),
    "decimal commas": lambda rows: written(body(rows, lambda cell: cell.replace(".", ",")), ";"),
    "declared separator": lambda rows: b"sep=|\n" + written(rows, "|", quoting=csv.QUOTE_ALL),
    "titles and blanks": lambda rows: written([["Risk, daily"], [], rows[0], [""] * len(rows[0]), *rows[1:], []]),
    "shouting headers": lambda rows: written([[f" {name.upper().replace('_', ' ')} " for name in rows[0]], *rows[1:]]),
    "padding and a last comma": lambda rows: written([[*(f" {cell}\u00a0" for cell in row), ""] for row in rows]),
    "spelled tenors": lambda rows: written(
        body(rows, lambda c: re.sub(r"^(\d+)M$", r"\1 months", re.sub(r"^(\d+)Y$", r"\1 yr", c)))
    ),
    "thousands": lambda rows: written(
        body(rows, lambda cell: f"{int(cell):,}" if re.fullmatch(r"-?\d{4,}", cell) else cell)
    ),
    "day first": dates_as("%d/%m/%Y"),
    "month first, short year": dates_as("%m/%d/%y"),
    "named months": dates_as("%d-%b-%Y"),
    "timestamps": dates_as("%Y-%m-%dT00:00:00"),
    "xlsx": workbook,
    "Parquet": lambda rows: pd.read_csv(io.BytesIO(written(rows))).to_parquet(),
}


@pytest.mark.parametrize("name", TABLES)
def test_ordinary_variants_give_the_clean_files_result(name, tmp_path):
    frame, job = TABLES[name]
    rows, path = list(csv.reader(io.StringIO(frame.to_csv(index=False)))), tmp_path / "table"
    expected = meaning(job(frame))
    for variant, save in VARIANTS.items():
        path.write_bytes(save(rows))
        assert meaning(job(path)) == expected, variant


def test_a_percent_cell_of_a_workbook_is_a_percent_whatever_its_column(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["tenor", "zero_rate_pct"])
    book.active.append(["5Y", 0.04])
    book.active["B2"].number_format = "0.00%"
    book.save(tmp_path / "curve.xlsx")
    curve = load_job(usd_job(rates_book(), usd(curve=tmp_path / "curve.xlsx")), None).markets["USD"].curve
    assert curve.log_discount(1.0) == pytest.approx(-0.04)


@pytest.mark.parametrize(
    ("column", "cell", "setting", "choice"),
    [("start", "03/04/2026", "date_order", "dmy"), ("notional", "1,500", "decimal", ".")],
)
def test_an_ambiguous_cell_names_its_place_and_the_setting_that_settles_it(column, cell, setting, choice, tmp_path):
    rates_book(**{"strike": "4%", "notional": 100, column: cell}).to_csv(tmp_path / "book.csv", index=False)
    job = usd_job("book.csv", folder=tmp_path)
    with pytest.raises(InputError, match=rf"book.csv, row 2: {column} '{cell}'.*{setting}"):
        load_job(job, None)
    clean = {"start": datetime.date(2026, 4, 3), "notional": 1500}[column]
    expected = meaning(usd_job(rates_book(**{"strike": 0.04, "notional": 100, column: clean})))
    assert (
        meaning(job | {"files": {setting: choice}})
        == meaning(job | {"files": {"book.csv": {setting: choice}}})
        == expected
    )


@pytest.mark.parametrize(
    ("market", "message"),
    [
        ({"curve": pd.DataFrame({"tenor": ["1Y"], "zero_rate": [4.2]})}, "row 2.*rate of 420%.*_pct"),
        ({"curve": pd.DataFrame({"tenor": ["1Y"], "discount_factor": [96.0]})}, "row 2.*cannot be the discount factor"),
        (
            {"curve": pd.DataFrame({"tenor": ["1Y", "12M"], "par_rate": [0.04, 0.05]})},
            "row 3: row 2 ends on the same day",
        ),
        ({"curve": pd.DataFrame({"when": ["1Y"], "level": [0.04]})}, "no header row.*discount_factor"),
        ({"swaption_vols": pd.DataFrame({"expiry": ["1Y"], "tenor": "1Y", "normal_vol": 87})}, "normal_vol_bp"),
        ({"swaption_vols": pd.DataFrame({"expiry": ["1Y"], "tenor": "1Y", "black_vol": 87})}, "black_vol_pct"),
        (
            {"swaption_vols": pd.DataFrame({"expiry": ["1Y"], "tenor": "1Y", "normal_vol_bp": 0.0087})},
            "If it is normal_vol",
        ),
        ({"swaption_vols": pd.DataFrame({"expiry": ["1Y"], "5Y": 25.0})}, "vol_unit"),
        ({"curve": "nowhere.csv"}, "nowhere.csv: cannot read"),
        ({"curve": None, "rate": 4.0}, "4% is 0.04"),
    ],
)
def test_a_value_that_cannot_be_in_its_unit_is_refused(market, message):
    with pytest.raises(InputError, match=message):
        load_job(usd_job(rates_book(), usd(**market)), None)


def test_a_plain_history_in_percent_is_refused_until_its_unit_is_set():
    history = HISTORY.iloc[:, :3].set_axis(["date", "1Y", "2Y"], axis=1)
    var = {"name": "h", "history": {"USD": history}}
    with pytest.raises(InputError, match='unit = "percent"'):
        load_job(usd_job(rates_book(), var=[var]), None)
    assert meaning(usd_job(rates_book(), var=[var | {"unit": "percent"}])) == meaning(
        usd_job(rates_book(), var=[var | {"history": HISTORY.iloc[:, :3]}])
    )


def test_a_history_may_have_remarks_and_any_order_of_columns_but_no_unknown_numbers():
    def job(history):
        return usd_job(rates_book(), var=[{"name": "h", "history": {"USD": history}}])

    assert meaning(job(HISTORY.iloc[:, ::-1].assign(Remarks="see page 2"))) == meaning(job(HISTORY))
    with pytest.raises(InputError, match="'Spread' is not a risk factor"):
        load_job(job(HISTORY.assign(Spread=0.2)), None)


def test_ore_smiles_may_be_vols_or_spreads():
    def job(smile):
        rows = [("IR_SWAP/RATE/USD/SOFR/0D/1D/10Y", 0.04), ("IR_SWAP/RATE/USD/2D/1D/10Y", 0.09)]
        rows += [(f"SWAPTION/RATE_NVOL/USD/SOFR/1Y/9Y/{key}", vol) for key, vol in {"ATM": 0.0078125, **smile}.items()]
        frame = pd.DataFrame([("17-06-2025", *row) for row in rows])
        return usd_job(rates_book(), {"quotes": frame})

    spreads = {"Smile/-0.01": 2.0**-12, "Smile/0.01": 2.0**-11}
    assert meaning(job(spreads)) == meaning(job({key: 0.0078125 + spread for key, spread in spreads.items()}))


def test_a_repeated_id_and_an_empty_book_are_refused_with_their_rows():
    with pytest.raises(InputError, match="'A' repeats, in rows 2, 4"):
        load_job(usd_job(rates_book({"trade_id": "A"}, {"trade_id": "B"}, {"trade_id": "A"})), None)
    with pytest.raises(InputError, match="the book is empty"):
        load_job(usd_job(rates_book().head(0)), None)


def test_check_lists_every_problem_at_once():
    rows = [
        {"strike": 3.5},
        {"product": "bermudda"},
        {"underlying": "UDS"},
        {"end": "2020-01-01"},
        {"side": "buy"},
        {"model": "x"},
        {},
    ]
    curve = pd.DataFrame({"tenor": ["1Y", "soon", "5Y"], "par_rate": [0.04, 0.04, "high"]})
    stress = [{"name": "s", "vol_pct": 5, "recalibrate": False}, {"name": "t", "model": {"gama_nu": 1}}]
    text = "\n".join(
        map(
            str,
            uslv_dist.check(
                usd_job(rates_book(*rows), usd(curve=curve), stress=stress, model={"flavor": "lv"})
            ).problems,
        )
    )
    wanted = [
        "curve, row 3",
        "curve, row 4",
        "book, row 2",
        "3.5%",
        "book, row 3",
        "Did you mean USD",
        "book, row 6",
        "book, row 7",
    ]
    assert [
        part
        for part in (*wanted, "recalibrate = false", "Did you mean gamma_nu", "Did you mean flavour")
        if part not in text
    ] == []
    assert [problem.message.split(":")[0] for problem in uslv_dist.check(usd_job(rates_book(*rows))).problems] == [
        f"book, row {n}" for n in range(2, 8)
    ]


def test_a_misspelt_column_and_an_unclosed_quote_are_not_passed_over(tmp_path):
    with pytest.raises(InputError, match="Did you mean notional_schedule"):
        load_job(usd_job(rates_book(notional_shedule="1;2")), None)
    (tmp_path / "book.csv").write_text(books.starter_book().to_csv(index=False).replace("SWAP-2", '"SWAP-2'))
    with pytest.raises(InputError, match=r"row 3.*quotation mark"):
        load_job(usd_job(tmp_path / "book.csv"), None)


def test_the_job_file_reads_in_any_encoding_and_names_the_nearest_key(tmp_path):
    job = write_plain_starter(tmp_path)
    text, expected = job.read_text(), meaning(job)
    for encoding in ("utf-8-sig", "utf-16", "cp1252"):
        job.write_bytes(f"# Zürich\n{text}".replace("\n", "\r\n").encode(encoding))
        assert meaning(job) == expected
    for old, new, message in [
        ("swaption_vols", "swapton_vols", "market.USD.swapton_vols. Did you mean swaption_vols"),
        ("vol_pct", "volpct", r"stress\[1\].volpct. Did you mean vol_pct"),
        ('"book.csv"', "“book.csv”", "row 4.*straight quotation"),
    ]:
        job.write_text(text.replace(old, new), "utf-8")
        with pytest.raises(InputError, match=message):
            load_job(job, None)


@given(
    st.decimals(-(10**9), 10**9, places=2), st.sampled_from([("", "."), (",", "."), (".", ","), (" ", ","), ("'", ".")])
)
def test_numbers_with_any_grouping_read_back(number, marks):
    text = f"{number:,.2f}".translate(str.maketrans({",": marks[0], ".": marks[1]}))
    assert cells.parse_number(text, None) == (float(number), "")


@given(
    st.dates(datetime.date(1990, 1, 1), datetime.date(2080, 1, 1)),
    st.sampled_from(["%Y%m%d", "%d.%m.%Y", "%B %d, %Y", "%d%b%y", "%Y/%m/%d 17:30"]),
)
def test_dates_in_any_plain_spelling_read_back(date, pattern):
    assert cells.parse_date(format(date, pattern), None, 2085) == date


@pytest.mark.parametrize("text", ["", "1.2.3", "12,34,5", "1e999", "ten", "5 apples", "--3", "(4", "nan"])
def test_what_is_not_a_number_is_refused(text):
    with pytest.raises(ValueError, match="number"):
        cells.parse_number(text, ".")


def test_tenor_spellings():
    assert {cells.parse_tenor(text) for text in ("18M", "1y6m", "1.5 Years", "18 Mo", "18-month")} == {Tenor(18, "M")}
    assert cells.parse_tenor(str(AS_OF)) is None
