"""Compresses a batch with lz4 at its fast level. aiokafka knows only level 9, 30 times slower."""

import struct
from typing import Any

import cramjam
import google_crc32c

_LZ4 = 3
_LENGTH_AT, _CHECKSUM_AT, _ATTRIBUTES_AT, _RECORDS_AT = 8, 17, 21, 61
# The magic number; independent blocks of up to 64 KB, with no checksums; the checksum of that.
_FRAME_START, _FRAME_END = bytes.fromhex("04224d18604082"), bytes(4)
_BLOCK_BYTES, _IS_UNCOMPRESSED = 65_536, 1 << 31
# How soon it skips ahead where nothing repeats, as in the digits that most of a price record is.
_ACCELERATION = 8


class Lz4Batch:
    """Wraps a builder of uncompressed batches, and has the methods of aiokafka's."""

    def __init__(self, plain: Any) -> None:
        self.append, self.close, self.closed = plain.append, plain.close, plain.closed
        self.record_count, self._set_producer_state = plain.record_count, plain._set_producer_state
        self._plain = plain
        self._built: bytes | None = None

    def size(self) -> int:
        return int(self._plain.size()) if self._built is None else len(self._built)

    def _build(self) -> bytes:
        if self._built is None:
            self._built = _compressed(self._plain._build())
        return self._built


def _compressed(batch: bytes) -> bytes:
    """Or as it is, if that is smaller: it has been filled to the topic's limit."""
    view, pieces = memoryview(batch), [_FRAME_START]
    for start in range(_RECORDS_AT, len(batch), _BLOCK_BYTES):
        block = view[start : start + _BLOCK_BYTES]
        packed = cramjam.lz4.compress_block(
            block, mode="fast", acceleration=_ACCELERATION, store_size=False
        )
        if len(packed) < len(block):
            pieces += (struct.pack("<I", len(packed)), bytes(packed))
        else:
            pieces += (struct.pack("<I", len(block) | _IS_UNCOMPRESSED), bytes(block))
    summary = bytearray(view[_ATTRIBUTES_AT:_RECORDS_AT])
    summary[1] |= _LZ4
    pieces = [bytes(summary), *pieces, _FRAME_END]
    size, checksum = _ATTRIBUTES_AT + sum(map(len, pieces)), 0
    if size >= len(batch):
        return batch
    for piece in pieces:
        checksum = google_crc32c.extend(checksum, piece)
    preface = bytearray(view[:_ATTRIBUTES_AT])
    struct.pack_into(">i", preface, _LENGTH_AT, size - _LENGTH_AT - 4)
    struct.pack_into(">I", preface, _CHECKSUM_AT, checksum)
    return b"".join([preface, *pieces])
