"""Changes as a Python user gets them."""

from collections.abc import Iterable
from typing import Any

from streamcpd._common.text_tables import changes_html
from streamcpd.change import Change
from streamcpd.detectors.interface.inputs import Origin


class Changes(list[Change]):
    """A list that a notebook shows as a table."""

    def __init__(self, changes: Iterable[Change] = (), origin: Origin | None = None) -> None:
        super().__init__(changes)
        self.origin = origin or Origin()

    def to_frame(self, library: str | None = None) -> Any:
        """As `streamcpd.detect` gives them, in "pandas" or "polars". By default, as the input."""
        from streamcpd.frames.alerts import alerts_table
        from streamcpd.frames.conversion import from_polars, library_named

        table = alerts_table(self, self.origin.zone)
        return from_polars(table, library_named(library or self.origin.library))

    def _repr_html_(self) -> str:
        return changes_html(self)
