"""The one reader of files: logs as loggers, historians and spreadsheets write them.

`sources` gives bytes, which `parsers` and `text_tables` make into a table. `columns` and
`timestamps` infer its layout from the first rows, `tables` turns its frames into readings, and
`reader.py` joins the files with `multifile`.
"""

from streamcpd.readings.files.reader import read

__all__ = ["read"]
