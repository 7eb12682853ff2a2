"""What is refused as no log at all. Each limit is far above real use."""

from streamcpd.errors import InputError

MIB = 1 << 20

LINE_BYTES = 4 * MIB
COLUMNS = 10_000
NESTING = 16
WHOLE_BYTES = 256 * MIB
"""For what cannot be streamed: one JSON document, or a workbook or Parquet file in a pipe."""
WHOLE_VALUES = 10_000_000
UNPACKED_RATIO = 300
"""How many times its packed size a file may grow, once it is past `UNPACKED_FREELY`."""
UNPACKED_FREELY = 32 * MIB
WORKBOOK_BYTES = 2048 * MIB


def check_width(width: int) -> None:
    if width > COLUMNS:
        raise InputError(f"it has {width:,} columns, and the limit is {COLUMNS:,}")


def check_whole(size: int) -> None:
    if size > WHOLE_BYTES:
        raise InputError(
            f"it must be read whole and is over {WHOLE_BYTES // MIB} MiB, which is"
            " the limit; JSON Lines, CSV and Parquet files on disk may be of any size"
        )


def check_growth(unpacked: int, packed: int) -> None:
    if unpacked > max(UNPACKED_FREELY, UNPACKED_RATIO * packed):
        raise InputError(
            f"it unpacks to more than {UNPACKED_RATIO} times its size, which is the limit;"
            " if it is a real log, unpack it first"
        )


def too_deep() -> InputError:
    return InputError(f"it is nested more than {NESTING} deep, which is the limit")
