"""The envelope of stored state: a format name, a version and a checksum."""

import struct
import zlib
from typing import Any, TypeVar

import msgspec

from streamcpd.errors import StateError

Content = TypeVar("Content")

_HEADER = struct.Struct("<4sHI")


def seal(magic: bytes, version: int, content: Any) -> bytes:
    """Encode `content` as MessagePack behind four bytes of `magic`, `version` and a CRC-32."""
    body = msgspec.msgpack.encode(content)
    return _HEADER.pack(magic, version, zlib.crc32(body)) + body


def unseal(magic: bytes, version: int, data: bytes, shape: type[Content], what: str) -> Content:
    """Undo `seal`, or say why `data` cannot be `what` the caller expects."""
    if len(data) < _HEADER.size or data[:4] != magic:
        raise StateError(f"these bytes are not {what}; pass what streamcpd saved, unchanged")
    _, stored_version, checksum = _HEADER.unpack_from(data)
    if stored_version != version:
        raise StateError(
            f"{what} has format version {stored_version}, and this release reads {version}; "
            "upgrade streamcpd"
        )
    body = memoryview(data)[_HEADER.size :]
    if zlib.crc32(body) != checksum:
        raise StateError(f"{what} is damaged (wrong checksum); use another copy or start afresh")
    try:
        return msgspec.msgpack.decode(body, type=shape)
    except msgspec.DecodeError as error:
        raise StateError(f"{what} is malformed ({error}); start afresh") from error
