"""Java programs from Maven's repository, kept in .cache/."""

import shutil
import subprocess
import tempfile
from pathlib import Path

CACHE = Path(__file__).parents[1] / ".cache"

_PLUGIN = "org.apache.maven.plugins:maven-dependency-plugin:3.6.1"
# Behind a firewall that drops packets, Maven would wait for half an hour.
_PATIENCE = "-Daether.connector.requestTimeout=30000"


class Unavailable(Exception):
    """This machine cannot run that program. The message says why."""


def resolve(name: str, pom: Path, goal: str) -> Path:
    """The folder of a POM's dependencies, as that goal of the dependency plugin leaves them."""
    if not shutil.which("java"):
        raise Unavailable("no java on the PATH")
    if not (CACHE / name).is_dir():
        _download(CACHE / name, pom, goal)
    return CACHE / name


def _download(folder: Path, pom: Path, goal: str) -> None:
    if not shutil.which("mvn"):
        raise Unavailable("no mvn on the PATH")
    CACHE.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory(dir=CACHE) as scratch:
        target = Path(scratch, "jars")
        places = [f"-DoutputDirectory={target}", f"-DmarkersDirectory={scratch}"]
        command = ["mvn", "-B", "-U", _PATIENCE, "-f", pom, f"{_PLUGIN}:{goal}", *places]
        maven = subprocess.run(command, capture_output=True, text=True, check=False)
        if maven.returncode != 0:
            errors = (line for line in maven.stdout.splitlines() if line.startswith("[ERROR]"))
            cause = next(errors, maven.stderr.strip())
            raise Unavailable(f"Maven could not download {folder.name}: {cause}")
        if not folder.is_dir():
            target.rename(folder)
