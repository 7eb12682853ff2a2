"""The warning for a fitted model that meets channels it was not fitted to."""

import logging
from collections.abc import Sequence
from functools import lru_cache

from streamcpd._common.text import printable

_log = logging.getLogger("streamcpd")


def check_fitted(fitted: Sequence[str], channels: Sequence[str]) -> None:
    """Warn once for each channel, however many sensors have it. No `fitted` means no model."""
    for channel in channels if fitted else ():
        if channel not in fitted:
            _warn(tuple(fitted), channel)


@lru_cache(maxsize=10_000)
def _warn(fitted: tuple[str, ...], channel: str) -> None:
    _log.warning(
        printable(
            f"the model was fitted to {', '.join(fitted)}, but is used on {channel}, whose units "
            f"and noise may differ; watch only {', '.join(fitted)} with --value, or fit another"
        )
    )
