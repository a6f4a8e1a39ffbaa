"""Runs the demo, the tests or the linters, after installing what they need into `.venv`.

    python dev.py demo [--out DIR]
    python dev.py test [pytest arguments]
    python dev.py lint
    python dev.py bench [names]

It needs only Python 3.11 or later, and pip.
"""

import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PROGRAMS = ENVIRONMENT / ("Scripts" if os.name == "nt" else "bin")
TASKS = {
    "demo": ("", [["python", "-m", "uslv_dist", "demo"]]),
    "test": ("[test]", [["python", "-m", "pytest"]]),
    "lint": ("[lint]", [["ruff", "check"], ["ruff", "format", "--check"], ["mypy"], ["lint-imports"]]),
    "bench": ("", [["python", "-m", "benchmarks"]]),
}


def call(program, *arguments):
    if code := subprocess.call([PROGRAMS / program, *arguments], cwd=ROOT):
        sys.exit(code)


def install(extras):
    """Again only when pyproject.toml has changed."""
    stamp, wanted = ENVIRONMENT / f"installed{extras}", (ROOT / "pyproject.toml").read_bytes()
    if not stamp.exists() or stamp.read_bytes() != wanted:
        print(f"Installing into {ENVIRONMENT}", flush=True)
        if not any(PROGRAMS.glob("pip*")):
            venv.create(ENVIRONMENT, with_pip=True)
        call("python", "-m", "pip", "install", "--quiet", "--disable-pip-version-check", "--editable", f".{extras}")
        stamp.write_bytes(wanted)


def main():
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("uslv-dist needs Python 3.11 or later")
    if len(sys.argv) < 2 or sys.argv[1] not in TASKS:
        sys.exit(__doc__)
    extras, commands = TASKS[sys.argv[1]]
    install(extras)
    for command in commands:
        call(*command, *sys.argv[2:])


if __name__ == "__main__":
    main()
