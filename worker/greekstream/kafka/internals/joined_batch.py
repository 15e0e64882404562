"""An uncompressed batch of large records, in Kafka's format 2, for aiokafka's `send_batch`.

aiokafka's own builder copies its buffer as it grows, and sums it in software: a fifth of a
worker's time. This one keeps the records where they are, joins them once, and lets the processor
take the checksum. It is the slower of the two for small records.
"""

import struct
from collections.abc import Sequence
from functools import lru_cache
from time import time_ns

import google_crc32c

Headers = Sequence[tuple[str, bytes]]

_SMALLEST_VALUE = 4_096
_MAGIC, _NO_LEADER_EPOCH, _TRANSACTIONAL = 2, -1, 0x10
# Base offset, length of the rest, leader epoch, magic, and the checksum of all that follows.
_PREFACE = struct.Struct(">qiibI")
_BEFORE_THE_REST = 12
# Attributes, last offset, first and last time, producer id, epoch and sequence, record count.
_SUMMARY = struct.Struct(">hiqqqhii")


def is_worth_joining(value: bytes | None) -> bool:
    return len(value or b"") >= _SMALLEST_VALUE and google_crc32c.implementation == "c"


class JoinedBatch:
    """Has the methods of aiokafka's `BatchBuilder`, with the two private ones that it calls."""

    def __init__(self, max_bytes: int, *, is_transactional: bool) -> None:
        self._max_bytes = max_bytes
        self._attributes = _TRANSACTIONAL if is_transactional else 0
        self._pieces: list[bytes] = []
        self._size, self._count = _PREFACE.size + _SUMMARY.size, 0
        self._first_time = self._last_time = 0
        self._producer = (-1, -1, 0)
        self._is_closed = False
        self._built: bytes | None = None

    def append(
        self, *, timestamp: int | None, key: bytes | None, value: bytes | None, headers: Headers
    ) -> bool:
        """False if the batch is full. Its first record always fits."""
        time = time_ns() // 1_000_000 if timestamp is None else timestamp
        if not self._count:
            self._first_time = time
        before = b"\0%b%b%b%b%b" % (
            _varint(time - self._first_time),
            _varint(self._count),
            _varint(-1 if key is None else len(key)),
            key or b"",
            _varint(-1 if value is None else len(value)),
        )
        value, after = value or b"", _encode_headers(tuple(headers))
        length = len(before) + len(value) + len(after)
        prefix = _varint(length)
        size = self._size + len(prefix) + length
        if self._is_closed or (self._count and size > self._max_bytes):
            self._is_closed = True
            return False
        self._pieces += (prefix + before, value, after)
        self._size, self._count, self._last_time = size, self._count + 1, max(time, self._last_time)
        return True

    def close(self) -> None:
        self._is_closed = True

    def closed(self) -> bool:
        return self._is_closed

    def size(self) -> int:
        return self._size

    def record_count(self) -> int:
        return self._count

    def _set_producer_state(self, producer_id: int, epoch: int, base_sequence: int) -> None:
        self._producer = (producer_id, epoch, base_sequence)

    def _build(self) -> bytes:
        """The same bytes again for a retry."""
        if self._built is None:
            self.close()
            times = (self._first_time, self._last_time)
            summary = _SUMMARY.pack(
                self._attributes, self._count - 1, *times, *self._producer, self._count
            )
            pieces, self._pieces, checksum = [summary, *self._pieces], [], 0
            for piece in pieces:
                checksum = google_crc32c.extend(checksum, piece)
            rest = self._size - _BEFORE_THE_REST
            preface = _PREFACE.pack(0, rest, _NO_LEADER_EPOCH, _MAGIC, checksum)
            self._built = b"".join([preface, *pieces])
        return self._built


@lru_cache(maxsize=16)
def _encode_headers(headers: Headers) -> bytes:
    texts = [text for name, value in headers for text in (name.encode(), value)]
    return _varint(len(headers)) + b"".join(_varint(len(text)) + text for text in texts)


@lru_cache(maxsize=4_096)
def _varint(number: int) -> bytes:
    """Zigzag, and then seven bits a byte from the lowest."""
    rest, encoded = (number << 1) ^ (number >> 63), bytearray()
    while rest > 0x7F:
        encoded.append(rest & 0x7F | 0x80)
        rest >>= 7
    return bytes([*encoded, rest])
