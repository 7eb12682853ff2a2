"""From readings and the user's choices to a review that is ready to ask."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import chain
from pathlib import Path

import numpy as np

from streamcpd.change import Change
from streamcpd.engine.muting import Feedback
from streamcpd.engine.settings import EngineSettings
from streamcpd.engine.sharded import ShardedEngine
from streamcpd.errors import InputError, unknown
from streamcpd.readings.batch import Readings
from streamcpd.readings.series import gather
from streamcpd_offline.alerts import subjects
from streamcpd_offline.icpd import ICPD
from streamcpd_offline.icpd.corpus import largest_window
from streamcpd_offline.icpd.starts import START_NAMES, Start
from streamcpd_offline.review.alerts import Alerts
from streamcpd_offline.review.change_lists import read_positions
from streamcpd_offline.review.journal import Journal
from streamcpd_offline.review.review import Review
from streamcpd_offline.review.series import ReviewSeries

ALERTS = "alerts"


def load(
    batches: Iterable[Readings],
    settings: EngineSettings,
    alerts: list[Change] | None = None,
    first_indices: Mapping[str, int] = {},
) -> tuple[list[ReviewSeries], list[Change]]:
    """The series, and the alerts on them: those given, or else those that a replay raises.

    `first_indices` has the sensors whose rows do not begin at 0, by the time `batches` ends.
    """
    batches = list(batches)
    if alerts is None:
        alerts = list(chain.from_iterable(ShardedEngine(settings, 1).run(batches, first_indices)))
    all_series = [
        ReviewSeries(part, settings.joint, first_indices.get(series.sensor, 0))
        for series in gather(batches)
        for part in subjects(series, settings.joint)
    ]
    return all_series, alerts


def open_review(
    all_series: Sequence[ReviewSeries],
    raised: Sequence[Change],
    journal: Journal,
    *,
    start: str = ALERTS,
    window: int | None = None,
    retrain_every: int = 10,
    timezone: str | None = None,
    earlier: Feedback | None = None,
    note: Callable[[str], None] = lambda message: None,
) -> Review:
    """`start` is `ALERTS`, the name of a method, or a file. `note` hears of what is left out."""
    if not all_series:
        raise InputError("there are no readings to review; name a numeric column with --value")
    window = window or _usual_window(all_series)
    all_series = _long_enough(all_series, window, note)
    alerts = Alerts(all_series, raised, window)
    if raised and not alerts:
        note(f"none of the {len(raised)} alerts is on these sensors and times")
    if start == ALERTS and not alerts:
        note("there are no alerts to start from, so the review starts from GLR")
        start = "glr"
    method = ICPD(window, _initial(start, all_series, alerts, timezone), retrain_every)
    review = Review(
        all_series, method, alerts, journal, about_alerts=start == ALERTS, earlier=earlier
    )
    if unused := len(journal.answers) - len(review.steps):
        note(
            f"{unused} of the answers in {journal.path} are about other sensors, channels or "
            "times; they stay in the file and in the feedback"
        )
    return review


def check_start(start: str) -> None:
    """Fail before the readings are loaded, if `start` is neither a name nor a file."""
    if not (_is_method(start) or start == ALERTS or Path(start).is_file()):
        raise unknown("starting method or file", start, [ALERTS, *START_NAMES])


def _is_method(start: str) -> bool:
    return start in START_NAMES or start.startswith("river:")


def _initial(
    start: str, all_series: Sequence[ReviewSeries], alerts: Alerts, timezone: str | None
) -> Start:
    if _is_method(start):
        return start
    positions = (
        alerts.positions if start == ALERTS else read_positions(Path(start), all_series, timezone)
    )
    offsets = np.cumsum([0, *map(len, all_series)])
    return [int(offsets[series_id]) + row for series_id, row in positions]


def _usual_window(all_series: Sequence[ReviewSeries]) -> int:
    """The paper's 40, or less where a series would then hold only a few windows."""
    return int(np.clip(np.median([len(series.filled) for series in all_series]) // 50, 5, 40))


def _long_enough(
    all_series: Sequence[ReviewSeries], window: int, note: Callable[[str], None]
) -> list[ReviewSeries]:
    longest = max(all_series, key=lambda series: len(series.filled))
    if window > (most := largest_window(len(longest.filled))):
        mend = f"give --window {most} or less" if most >= 2 else "give a longer log"
        raise InputError(
            f"a window of {window} is too large for {longest.name}, which has "
            f"{len(longest.filled)} readings and needs a whole window on each side of a change; "
            f"{mend}"
        )
    short = [series for series in all_series if window > largest_window(len(series.filled))]
    if short:
        names = ", ".join(repr(series.name) for series in short[:5])
        note(f"left out {len(short)} series too short for a window of {window}, such as {names}")
    return [series for series in all_series if series not in short]
