"""Compressed files, archives and Parquet."""

import bz2
import gzip
import io
import lzma
import zipfile
from datetime import UTC, date, datetime

import pyarrow
import pyarrow.parquet
import pytest

from greekstream.files.source import load
from greekstream.files.tables import parquet
from greekstream.messages.tick import Tick

TIME = 1_750_084_200_000_000  # date -u -d 2025-06-16T14:30:00Z +%s
TABLE = b"symbol,time,price\nA,2025-06-16T14:30:00Z,100.1\n"


def zipped(files):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return stream.getvalue()


def as_parquet(**columns):
    stream = io.BytesIO()
    pyarrow.parquet.write_table(pyarrow.table(columns), stream)
    return stream.getvalue()


PACKERS = {
    "gzip": gzip.compress,
    "bzip2": bz2.compress,
    "xz": lzma.compress,
    "zstd": lambda data: pyarrow.compress(data, "zstd", asbytes=True),
    "zip": lambda data: zipped({"a/": "", "a/t.csv": data, "__MACOSX/._t": "\0", "README": "Hi"}),
    "gzip in zip": lambda data: zipped({"t.csv.gz": gzip.compress(data)}),
}


@pytest.mark.parametrize("packer", PACKERS)
def test_a_packed_file_is_read_as_it_is(ticks, packer):
    assert ticks(PACKERS[packer](TABLE)).ticks == [Tick("A", 100.1, time=TIME)]


@pytest.mark.parametrize("packer", PACKERS)
def test_nothing_is_unpacked_beyond_the_limit(save, refusal, packer):
    path = save(PACKERS[packer](b"x" * (2**20 + 1)))
    assert "unpacks to more than the limit of 1 MiB" in refusal(load, path, max_bytes=2**20)


@pytest.mark.parametrize("packer", PACKERS)
def test_a_download_that_was_cut_short_is_refused(ticks, refusal, packer):
    assert "is not a readable" in refusal(ticks, PACKERS[packer](TABLE * 50)[:-12])


def test_the_ticks_of_an_archives_files_are_merged_in_time(ticks):
    found = ticks(zipped({"a": TABLE.replace(b":00Z", b":01Z"), "b": TABLE.replace(b"A,", b"B,")}))
    assert [tick.symbol for tick in found.ticks] == ["B", "A"]


def test_a_fault_names_its_file_in_the_archive(ticks, refusal):
    content = zipped({"a.csv": TABLE, "b.csv": TABLE.replace(b"100.1", b"x")})
    assert refusal(ticks, content) == "data [b.csv] line 2, column price: 'x' is not a number"


def test_parquets_own_types_are_read(ticks, options):
    content = as_parquet(
        symbol=pyarrow.array(["A"]).dictionary_encode(),
        time=pyarrow.array([TIME * 1000 + 1], pyarrow.timestamp("ns", "America/New_York")),
        price=pyarrow.array([100.1], pyarrow.float32()),
        bid=[float("nan")],
    )
    assert ticks(content).ticks == [Tick("A", 100.1, time=TIME)]
    content = as_parquet(
        details=[{"underlying": "A", "type": "put", "strike": 95}],
        expiry=[date(2030, 6, 21)],
        quote_time=[datetime(2025, 6, 16, 14, 30, tzinfo=UTC)],
        iv=[None],
    )
    found = options(content)
    assert (found.subscriptions[0].id, found.as_of) == ("A-2030-06-21-P95", TIME)


def test_parquet_is_limited_by_its_cells_however_well_they_pack(ticks, refusal, monkeypatch):
    monkeypatch.setattr(parquet, "MAX_FILE_BYTES", 10_000)
    assert "unpacks to more" in refusal(ticks, as_parquet(price=[1.0] * 10_000))


def test_damaged_parquet_is_refused(ticks, refusal):
    assert "is not a readable Parquet file" in refusal(ticks, as_parquet(price=[1.0])[:-20])
