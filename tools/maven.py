"""Java programs from Maven's repository, kept in .cache/."""

import shutil
import subprocess
import tempfile
from pathlib import Path

CACHE = Path(__file__).parents[1] / ".cache"

_PLUGIN = "org.apache.maven.plugins:maven-dependency-plugin:3.6.1"
_FIRST_DOWNLOAD_SECONDS = 10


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
        log, target = Path(scratch, "maven.log"), Path(scratch, "jars")
        places = [f"-DoutputDirectory={target}", f"-DmarkersDirectory={scratch}"]
        with log.open("w") as output:
            command = ["mvn", "-B", "-U", "-f", pom, f"{_PLUGIN}:{goal}", *places]
            maven = subprocess.Popen(command, stdout=output, stderr=output)
        try:
            maven.wait(_FIRST_DOWNLOAD_SECONDS)
        except subprocess.TimeoutExpired:
            # Behind a firewall that drops packets, Maven would wait for minutes.
            text = log.read_text()
            if "Downloading" in text and "Downloaded" not in text:
                maven.kill()
        if maven.wait() != 0:
            raise Unavailable(f"Maven could not download {folder.name}")
        if not folder.is_dir():
            target.rename(folder)
