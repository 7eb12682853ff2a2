"""The formats of messages. Each is a module here, with a `Format` called `Reader`."""

FORMATS = (
    "avro",
    "connect",
    "senml",
    "telegraf",
    "prometheus",
    "sparkplug",
    "otlp",
    "json",
    "number",
    "exposition",
    "line",
)
"""A message has the first format that recognises it, so the particular precede the general."""
