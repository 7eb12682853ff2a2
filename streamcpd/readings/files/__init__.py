"""The one reader of files: logs as loggers, historians and spreadsheets write them.

Bytes (`source`, `text`) become a table (`formats`), whose first rows give its `layout`;
`table_log` then turns frame after frame into readings, and `reader` joins the files.
"""

from streamcpd.readings.files.reader import read

__all__ = ["read"]
