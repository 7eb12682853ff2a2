"""Messages as sensors send them, to readings and back."""

from streamcpd.readings.messages.decoder import Decoded, MessageDecoder, Rejected
from streamcpd.readings.messages.encoder import encode
from streamcpd.readings.messages.rows import REASONS

__all__ = ["REASONS", "Decoded", "MessageDecoder", "Rejected", "encode"]
