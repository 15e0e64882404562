import pytest

from greekstream.contracts.calendars import US
from greekstream.files import (
    FileErrors,
    ReadOptions,
    read_options,
    read_parameters,
    read_positions,
    read_ticks,
)
from greekstream.messages.feeds import FeedSettings


@pytest.fixture
def save(tmp_path, monkeypatch):
    """Writes text or bytes to a file, named `data` unless told. A path is passed through."""
    monkeypatch.chdir(tmp_path)

    def save(content, name="data"):
        if not isinstance(content, str | bytes):
            return content
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return (tmp_path / name).relative_to(tmp_path)

    return save


@pytest.fixture
def options(save):
    def options(content, *, needs_quotes=False, **flags):
        reading = ReadOptions(**flags)
        return read_options(save(content), reading, US.closing, needs_quotes=needs_quotes)

    return options


@pytest.fixture
def positions(save):
    def positions(content, portfolio=None, **flags):
        return read_positions(save(content), ReadOptions(**flags), US.closing, portfolio)

    return positions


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
