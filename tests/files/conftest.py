import pytest

from greekstream.files import FileErrors, ReadOptions, read_options, read_parameters, read_ticks
from greekstream.messages.feeds import FeedSettings
from greekstream.times import NEW_YORK_CLOSE


@pytest.fixture
def save(tmp_path, monkeypatch):
    """Writes text or bytes to a file named `data`. A path is passed through."""
    monkeypatch.chdir(tmp_path)

    def save(content):
        if not isinstance(content, str | bytes):
            return content
        (tmp_path / "data").write_bytes(content.encode() if isinstance(content, str) else content)
        return (tmp_path / "data").relative_to(tmp_path)

    return save


@pytest.fixture
def options(save):
    return lambda content, **flags: read_options(
        save(content), ReadOptions(**flags), NEW_YORK_CLOSE
    )


@pytest.fixture
def ticks(save):
    def ticks(content, feed=None, **flags):
        return read_ticks(save(content), ReadOptions(**flags), FeedSettings(**feed or {}))

    return ticks


@pytest.fixture
def parameters(save):
    return lambda content, **flags: read_parameters(save(content), ReadOptions(**flags))


@pytest.fixture
def refusal():
    """The message with which a reader refuses a file."""

    def refusal(read, *arguments, **flags):
        with pytest.raises(FileErrors) as caught:
            read(*arguments, **flags)
        return str(caught.value)

    return refusal
