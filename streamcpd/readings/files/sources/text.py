"""A source as blocks of whole lines, in UTF-8 with plain line ends."""

import codecs
import re
from collections.abc import Iterator

import numpy as np

from streamcpd.errors import InputError
from streamcpd.readings.encodings import MOSTLY_UTF8, marked_encoding
from streamcpd.readings.files import limits
from streamcpd.readings.files.log import NoLogError
from streamcpd.readings.files.sources.source import Source

_CONTROLS = re.compile(rb"[\x01-\x08\x0e-\x19\x1c-\x1f]")
_LINE_END = re.compile(rb"\r*+\n|\r++")


class Text:
    def __init__(self, source: Source, start: bytes, encoding: str | None) -> None:
        self.source = source
        self._encoding = marked_encoding(start) or encoding
        self.start = normalise_lines(self._decoder().decode(start, False).encode(errors="replace"))
        """The first lines, of which the last may be incomplete."""
        if len(_CONTROLS.findall(self.start, 0, 5000)) > 2 + len(self.start[:5000]) / 50:
            raise NoLogError("it is not text, a workbook (xlsx) or Parquet")
        guessed = not self._encoding and not _is_utf8(start)
        self.remark = "text read as Windows-1252 (else give --encoding)" if guessed else ""

    def blocks(self, ahead: bool) -> Iterator[bytes]:
        """Every block ends a line, but the last need not."""
        rest, lines = b"", 0
        for chunk in self._decoded(ahead):
            data = rest + chunk
            # A return at the very end may be the first half of a line end.
            end = max(data.rfind(b"\n"), data.rstrip(b"\r").rfind(b"\r")) + 1
            block, rest = normalise_lines(data[:end]), data[end:]
            lines += count_lines(block)
            if len(rest) > limits.LINE_BYTES:
                raise _too_long(f"line {lines + 1:,}")
            if block:
                yield block
        if (rest := normalise_lines(rest)) and self.source.ended and not self.source.cut_short:
            yield rest

    def whole(self) -> bytes:
        """All of a JSON document, with limits on its values in place of those on lines."""
        if self.source.path:
            limits.check_whole(self.source.path.stat().st_size)
        data, values = bytearray(), 0
        for chunk in self._decoded(ahead=False):
            data += chunk
            values += chunk.count(b",")
            limits.check_whole(len(data))
            if len(data) - data.rfind(b",") > limits.LINE_BYTES:
                raise _too_long("a line or value")
            if values > limits.WHOLE_VALUES:
                raise InputError(
                    f"it is one document of over {limits.WHOLE_VALUES:,} values, which is the"
                    " limit; JSON Lines may be of any size"
                )
        return bytes(data).removeprefix(codecs.BOM_UTF8)

    def _decoder(self) -> codecs.IncrementalDecoder:
        errors = MOSTLY_UTF8 if self._encoding in (None, "utf-8") else "replace"
        return codecs.getincrementaldecoder(self._encoding or "utf-8")(errors)

    def _decoded(self, ahead: bool) -> Iterator[bytes]:
        decoder = self._decoder()
        for chunk in self.source.chunks(ahead):
            plain = self._encoding is None and chunk.isascii() and not decoder.getstate()[0]
            yield chunk if plain else decoder.decode(chunk).encode(errors="replace")


def count_lines(block: bytes) -> int:
    return int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n")))


def _too_long(what: str) -> InputError:
    return InputError(f"{what} is longer than {limits.LINE_BYTES // limits.MIB} MiB, the limit")


def normalise_lines(block: bytes) -> bytes:
    if b"\r" in block:
        block = block.replace(b"\r\n", b"\n")
        block = _LINE_END.sub(b"\n", block) if b"\r" in block else block
    # Joined files leave byte-order marks; a power cut leaves zeros; DOS ends a file with 0x1A.
    for stray in (codecs.BOM_UTF8, b"\0", b"\x1a"):
        if stray[:1] in block:
            block = block.replace(stray, b"")
    return block


def _is_utf8(data: bytes) -> bool:
    try:
        codecs.getincrementaldecoder("utf-8")().decode(data)
    except UnicodeDecodeError:
        return False
    return True
