"""One kernel cache, shared by real processes that stand for hosts with different CPUs."""

import json
import os
import platform
import re
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import pytest

from tests.support import flip_byte
from uslv_dist.chain import compiled

pytestmark = pytest.mark.skipif(platform.machine() != "x86_64", reason="the other CPU is an old x86-64")

OLD_CPU = {"NUMBA_CPU_NAME": "x86-64", "NUMBA_CPU_FEATURES": "", "GLIBC_TUNABLES": "glibc.cpu.hwcaps=-FMA,-FMA4"}
"""No FMA instruction, in our kernels or in the C library."""

HOST = """
import json, os, sys
from uslv_dist.chain.compiled import fma, kernel

@kernel
def fused(a, b, c):
    return fma(a, b, c)

if "--pause-before-saving" in sys.argv:
    replace = os.replace
    def paused(*arguments):
        os.replace = replace
        print(flush=True)
        sys.stdin.readline()
        replace(*arguments)
    os.replace = paused

value = fused(0.1, 10.0, -1.0)
print(json.dumps({"value": value, "cached": bool(fused.stats.cache_hits)}))
"""
ROUNDED_ONCE = float(Fraction(0.1) * 10 - 1)
"""5.6e-17, where a product and then a sum give 0."""
COMPILED, CACHED = {"value": ROUNDED_ONCE, "cached": False}, {"value": ROUNDED_ONCE, "cached": True}


@pytest.fixture
def start(tmp_path):
    (tmp_path / "host.py").write_text(HOST)

    def started(*arguments, **variables):
        environment = os.environ | {"USLV_CACHE_DIR": str(tmp_path / "cache")} | variables
        command = [sys.executable, tmp_path / "host.py", *arguments]
        return subprocess.Popen(command, env=environment, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)

    return started


def answer(host):
    output = host.communicate("\n", timeout=120)[0]
    assert host.returncode == 0
    return json.loads(output)


def test_two_cpus_that_compile_at_once_each_keep_their_own_code_and_get_the_same_bits(start):
    """With Numba's own index, both take the same file, and one entry is lost or points at the other's code."""
    hosts = [start("--pause-before-saving"), start("--pause-before-saving", **OLD_CPU)]
    for host in hosts:
        assert host.stdout.readline() == "\n"
    assert [answer(host) for host in hosts] == [COMPILED, COMPILED]
    assert [answer(host) for host in (start(), start(**OLD_CPU))] == [CACHED, CACHED]


def test_a_file_that_is_damaged_or_for_another_cpu_is_compiled_again(start, tmp_path):
    assert answer(start(**OLD_CPU)) == COMPILED
    (other,) = tmp_path.rglob("*.nbc")
    assert answer(start()) == COMPILED
    (mine,) = set(tmp_path.rglob("*.nbc")) - {other}

    mine.write_bytes(other.read_bytes())
    other.write_bytes(other.read_bytes()[:1000])
    assert [answer(host) for host in (start(), start(**OLD_CPU))] == [COMPILED, COMPILED]
    flip_byte(mine)
    assert [answer(host) for host in (start(), start(**OLD_CPU))] == [COMPILED, CACHED]

    mine.unlink()
    mine.mkdir()  # it can now be neither read nor written
    assert answer(start()) == COMPILED
    assert not list(tmp_path.rglob("*.partial"))


def test_a_kernel_is_keyed_by_the_source_of_all_that_it_can_call():
    folder = Path(compiled.__file__).parent
    assert (folder / "contour.py").read_bytes() in compiled._sources("stopping")  # through chain.rolling
    assert (folder / "gaussian.py").read_bytes() not in compiled._sources("stopping")
    for path in folder.glob("*.py"):
        text = path.read_text()
        assert "@kernel" not in text or not re.search(r"import uslv_dist|from uslv_dist.chain import|from \.", text)
