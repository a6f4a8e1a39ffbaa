"""The released commit, as the baseline where no other library does the same work."""

import io
import os
import subprocess
import tarfile
import tempfile
from contextlib import contextmanager
from pathlib import Path

COMMIT = "34c1760"
_REPOSITORY = Path(__file__).parent.parent


@contextmanager
def released():
    """Python processes that are started inside this import the released `uslv_dist`. It needs the git history."""
    archive = subprocess.run(["git", "archive", COMMIT, "uslv_dist"], cwd=_REPOSITORY, capture_output=True)
    if archive.returncode:
        raise SystemExit(f"this benchmark needs a clone that has the commit {COMMIT}: {archive.stderr.decode()}")
    before = dict(os.environ)
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
        # With a safe path, the folder that a process starts in does not come before this one.
        os.environ |= {"PYTHONPATH": os.pathsep.join([folder, str(_REPOSITORY)]), "PYTHONSAFEPATH": "1"}
        try:
            yield
        finally:
            os.environ.clear()
            os.environ.update(before)
