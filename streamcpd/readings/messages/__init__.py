"""Messages as sensors send them, to readings and back."""

from typing import TYPE_CHECKING

from streamcpd._common.lazy import lazy_exports

if TYPE_CHECKING:
    from streamcpd.readings.messages.decoder import Decoded, MessageDecoder, Rejected
    from streamcpd.readings.messages.encoder import encode
    from streamcpd.readings.messages.message import REASONS

__all__ = ["REASONS", "Decoded", "MessageDecoder", "Rejected", "encode"]

__getattr__ = lazy_exports(
    __name__,
    REASONS="message",
    Decoded="decoder",
    MessageDecoder="decoder",
    Rejected="decoder",
    encode="encoder",
)
