"""The one interpreter of JSON records, for messages and for the lines of a file.

`tree` splits a document into fields and lists of records. `roles` says what each field is by its
name, with `envelopes` and `flags`. `timing` and `labels` then use the values too, and `rows`
puts it all together. Nothing is remembered from one message to the next.
"""

from streamcpd.readings.messages.records.rows import record_rows

__all__ = ["record_rows"]
