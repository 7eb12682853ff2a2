"""What is refused as no log at all. Each limit is far above real use."""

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
