"""The released version's source, taken from the git history."""

import io
import shutil
import subprocess
import tarfile
import tempfile
from pathlib import Path

import pytest

COMMIT = "f20a27f"
ROOT = Path(__file__).parents[2]


def released_source():
    """A folder for PYTHONPATH. It is kept, and with it the kernels that it compiles."""
    folder = ROOT / ".cache" / f"release-{COMMIT}"
    if not folder.is_dir():
        if not shutil.which("git"):
            pytest.skip(f"needs git, to take the release from commit {COMMIT}")
        command = ["git", "-C", ROOT, "archive", COMMIT, "worker"]
        archive = subprocess.run(command, capture_output=True, check=False)
        if archive.returncode:
            pytest.skip(f"the git history, with the release's commit {COMMIT}, is absent")
        folder.parent.mkdir(exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
            with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
                files.extraction_filter = getattr(tarfile, "data_filter", None)
                files.extractall(scratch)
            if not folder.is_dir():
                Path(scratch, "worker").rename(folder)
    return folder
