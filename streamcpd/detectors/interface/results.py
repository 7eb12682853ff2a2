"""Changes as a Python user gets them."""

from collections.abc import Iterable
from typing import Any

from streamcpd._common.text_tables import changes_html
from streamcpd.change import Change
from streamcpd.detectors.interface.inputs import Origin


class Changes(list[Change]):
    """The list of `Change` that a detector returns. A notebook shows it as a table.

    Parameters
    ----------
    changes
        The alerts.
    origin
        The frame library and time zone of the input, which `to_frame` uses for its result.

    Examples
    --------
    >>> import numpy as np
    >>> from streamcpd import Detector
    >>> values = np.random.default_rng(0).normal([20] * 500 + [25] * 100, 0.2)
    >>> Detector().update_many(values).to_frame("polars")["index", "kind"].rows()
    [(500, 'level')]
    """

    def __init__(self, changes: Iterable[Change] = (), origin: Origin | None = None) -> None:
        super().__init__(changes)
        self.origin = origin or Origin()

    def to_frame(self, library: str | None = None) -> Any:
        """Return a frame with a row for each change, and the columns of `streamcpd.detect`.

        Parameters
        ----------
        library
            "pandas" or "polars". By default, the library of the input.
        """
        from streamcpd.frames.alerts import alerts_table
        from streamcpd.frames.conversion import from_polars, library_named

        table = alerts_table(self, self.origin.zone)
        return from_polars(table, library_named(library or self.origin.library))

    def _repr_html_(self) -> str:
        return changes_html(self)
