"""Users' text reaches the terminal escaped, and `--verbose` shows the log."""

import json
import os
import pty
import re
import subprocess
import sys
import textwrap
import unicodedata
from pathlib import Path

import pandas as pd
import pytest

import uslv_dist
from tests.support import equity_job, option_book, uslv, write_plain_starter
from uslv_dist.cli import display
from uslv_dist.cli.commands import app
from uslv_dist.cli.exits import run_app
from uslv_dist.text import printable

HOSTILE = "é\x1b[2J\x9b\x7f\u202e\nforged"
ESCAPED = r"é\x1b[2J\x9b\x7f\u202e\nforged"


def assert_harmless(output):
    assert [c for c in output if unicodedata.category(c) in ("Cc", "Cf") and c != "\n"] == []
    assert "\nforged" not in output


@pytest.fixture
def command(monkeypatch, capsys):
    """Runs a command in this process, checks that its output is harmless, and returns its code and its output."""

    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["uslv", *map(str, arguments)])
        code = run_app(app)
        output = "".join(capsys.readouterr())
        assert_harmless(output)
        return code, output

    return call


def with_check(body):
    """The real `uslv` with its check replaced by `body`, as the start of a command line."""
    script = f"""
import logging, warnings
from uslv_dist.api import jobs
from uslv_dist.cli import display, main
HOSTILE = {HOSTILE!r}
log = logging.getLogger("uslv_dist.runtime.run")
def check(job):
{textwrap.indent(textwrap.dedent(body), "    ")}
    return jobs.Check((), (), dict())
jobs.check = check
main()
"""
    return [sys.executable, "-c", script]


def test_every_control_character_is_escaped_and_other_text_is_not():
    directions = "\u061c\u200e\u200f\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069"
    controls = [chr(code) for code in range(0x10000) if unicodedata.category(chr(code)) in ("Cc", "Cs", "Zl", "Zp")]
    for character in (*controls, *directions):
        assert re.fullmatch(r"\\([tnr]|x\w\w|u\w{4})", printable(character))
    ordinary = r"Société Générale 日本国債 סיכון €1 C:\new\book.csv [bold]"
    assert printable(ordinary) == ordinary
    assert printable(HOSTILE) == printable(ESCAPED) == ESCAPED


@pytest.mark.parametrize(
    "start",
    [["init"], ["check"], ["run", "--out", "out"], ["report"], ["store", "ls"], ["store", "verify"], ["store", "gc"]],
    ids=" ".join,
)
def test_a_path_is_shown_escaped(start, command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert ESCAPED in command(*start, HOSTILE)[1]


@pytest.mark.parametrize("arguments", [[HOSTILE], [f"--{HOSTILE}"], ["check", "job.toml", HOSTILE]])
def test_a_usage_error_is_shown_escaped(arguments, command):
    code, output = command(*arguments)
    assert code == 2
    assert output.startswith("Usage: uslv")
    assert "forged" in output


def test_help_and_missing_arguments_keep_their_layout(command):
    assert "\nCommands:\n" in command()[1]
    assert "\nCommands:\n" in command("store")[1]
    for arguments in (["run", "job.toml"], ["store", "gc"]):
        code, output = command(*arguments)
        assert code == 2
        assert output.splitlines()[-1].startswith("Error: Missing")


def test_trade_ids_headers_and_cells_are_shown_escaped(command, tmp_path):
    job = write_plain_starter(tmp_path)
    book = pd.read_csv(tmp_path / "book.csv", dtype=str).assign(**{HOSTILE: "1"})
    book.loc[0, ["trade_id", "side"]] = HOSTILE
    book.to_csv(tmp_path / "book.csv", index=False)
    code, output = command("check", job)
    assert code == 2
    assert f"(trade {ESCAPED})" in output


def test_a_summary_and_a_status_are_shown_escaped(run, command, capsys):
    book = option_book({"trade_id": "good"}, {"trade_id": HOSTILE, "side": "neither"})
    result = run(equity_job(book, stress=[{"name": f"stress {HOSTILE}", "spot_pct": -10}]))
    display.show_result(result)
    summary = capsys.readouterr().out
    assert_harmless(summary)
    assert f"\n  stress {ESCAPED}" in summary
    assert f"\n  {ESCAPED}: " in summary

    status = uslv_dist.status(result.out)[0] | {"state": "failed", "message": HOSTILE, "failures": 0}
    Path(result.out, "status.json").write_text(json.dumps(status))
    assert ESCAPED in command("status", result.out)[1]


def test_an_input_error_has_one_line_for_each_problem():
    assert str(uslv_dist.InputError([uslv_dist.Problem(HOSTILE)] * 2)).splitlines() == [ESCAPED, ESCAPED]


def test_without_verbose_our_log_is_silent_and_what_libraries_say_is_escaped():
    start = with_check("""
        log.error("ours")
        warnings.warn("warned " + HOSTILE)
        logging.getLogger("library").error("logged %s", HOSTILE)
        raise ValueError(HOSTILE)
    """)
    done = subprocess.run([*start, "check", "job.toml"], capture_output=True, text=True)
    assert done.returncode == 1
    assert_harmless(done.stderr)
    assert "ours" not in done.stderr
    for prefix in ("UserWarning: warned", "ERROR logged", "\nValueError:"):
        assert f"{prefix} {ESCAPED}\n" in done.stderr


def test_the_python_api_logs_nothing_unasked():
    script = "import logging, uslv_dist; uslv_dist.RunError; logging.getLogger('uslv_dist.runtime').error('ours')"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stderr == ""


def test_every_command_has_help_and_those_that_work_offer_verbose(command):
    with_verbose = ["", "run", "demo", "calibrate", "submit", "check"]
    others = ["init", "status", "cancel", "report", "store", "store ls", "store show", "store verify", "store gc"]
    for name in with_verbose + others:
        code, output = command(*name.split(), "--help")
        assert code == 0
        assert output.startswith(f"Usage: uslv {name}")
        assert ("-v, --verbose" in output) == (name in with_verbose)


@pytest.mark.parametrize("arguments", [["-v", "check", "job.toml"], ["check", "job.toml", "--verbose", "-v"]])
def test_on_a_terminal_the_log_goes_above_the_bars_and_markup_is_only_text(arguments):
    start = with_check("""
        with display.progress() as tell:
            tell("stage [/red] " + HOSTILE, 1, 2)
            log.debug("record [/red] %s", HOSTILE)
    """)
    screen, terminal = pty.openpty()
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "200"}
    subprocess.run([*start, *arguments], stdout=subprocess.DEVNULL, stderr=terminal, env=environment, check=True)
    os.write(terminal, b"the end")
    shown = b""
    while not shown.endswith(b"the end"):
        shown += os.read(screen, 4096)
    os.close(screen)
    os.close(terminal)

    erase_the_bar = r"\x1b\[2K"
    record = rf"{erase_the_bar}\d\d:\d\d:\d\d DEBUG {re.escape(f'record [/red] {ESCAPED}')}\r\n"
    _before, after = re.split(record, shown.decode())
    assert f"stage [/red] {ESCAPED}" in after
    assert shown.count(b"DEBUG") == 1


def test_a_file_name_that_is_not_utf8_is_shown(tmp_path):
    done = uslv("check", os.fsdecode(b"caf\xe9.toml"), cwd=tmp_path)
    assert done.returncode == 2
    assert r"caf\udce9.toml" in done.stdout
