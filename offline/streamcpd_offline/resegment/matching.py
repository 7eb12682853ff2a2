"""Which alert is about which change, and the verdicts that follow."""

from collections.abc import Iterable, Iterator, Sequence

from streamcpd.change import Change
from streamcpd_offline.resegment.progress import Finding
from streamcpd_offline.verdicts import Verdict

# How far an alert may be from its change, and how near it must be to need no moving, in rows.
MATCH_DISTANCE = 100
CONFIRM_DISTANCE = 5


def without_known(changes: Sequence[Change], known: Sequence[Finding]) -> list[Change]:
    """Overlapping windows see a change twice, perhaps not at the same row. Drop second sights."""
    pairs = [
        (abs(change.index - finding.index), change.id, finding.id)
        for change in changes
        for finding in known
        if change.channel == finding.channel and abs(change.index - finding.index) <= MATCH_DISTANCE
    ]
    seen_again: dict[str, str] = {}
    for _, change_id, finding_id in sorted(pairs):
        if change_id not in seen_again.values():
            seen_again.setdefault(finding_id, change_id)
    return [change for change in changes if change.id not in seen_again.values()]


def decide(
    alerts: Sequence[Change], findings: Sequence[Finding], border: int, more_to_come: bool
) -> tuple[list[Verdict], list[Change]]:
    """The verdicts on what lies before `border`, and the alerts left for the next stretch.

    An alert and its change are settled together, even if one of them is past the border.
    """
    matches = _match(alerts, findings)
    verdicts: list[Verdict] = []
    unmatched, undecided = [], []
    for alert in alerts:
        own = matches.get(alert.id)
        if own and (not more_to_come or min(alert.index, *(each.index for each in own)) < border):
            verdicts += _confirm_or_move(alert, own)
        elif alert.index < border:
            unmatched.append(alert)
        else:
            undecided.append(alert)
    return verdicts + [_retract(alert, findings) for alert in unmatched], undecided


def _match(alerts: Iterable[Change], findings: Sequence[Finding]) -> dict[str, list[Finding]]:
    """For each alert's id, the findings that it is about, nearest first.

    A finding takes one alert from each detector and channel, and an alert one finding from each
    channel: a joint alert covers every channel, and a joint finding every channel's alerts.
    """
    pairs = [
        (abs(alert.index - finding.index), alert, finding)
        for alert in alerts
        for finding in findings
        if abs(alert.index - finding.index) <= MATCH_DISTANCE
        and (alert.channel == finding.channel or None in (alert.channel, finding.channel))
    ]
    claims = {finding.id: dict(finding.claims) for finding in findings}
    matches: dict[str, list[Finding]] = {}
    for _, alert, finding in sorted(pairs, key=lambda pair: (pair[0], pair[1].index)):
        free = all(finding.channel != other.channel for other in matches.get(alert.id, ()))
        if free and claims[finding.id].setdefault(_claim_key(alert), alert.id) == alert.id:
            matches.setdefault(alert.id, []).append(finding)
    return matches


def _confirm_or_move(alert: Change, findings: Sequence[Finding]) -> Iterator[Verdict]:
    """Confirm or move `alert`, and enter its claim in `findings`."""
    nearest = findings[0]
    if nearest.claims.get(_claim_key(alert)) == alert.id:
        return  # The topic holds this alert twice.
    shift = nearest.index - alert.index
    if abs(shift) <= CONFIRM_DISTANCE:
        yield Verdict.on(alert, "confirmed", "resegment", "hindsight finds the same change")
    else:
        reason = f"the change began {abs(shift)} rows {'later' if shift > 0 else 'earlier'}"
        yield Verdict.on(alert, "moved", "resegment", reason, (nearest.index, nearest.time))
    for finding in findings:
        if finding.missed and finding.id != alert.id:
            yield _not_missed_after_all(finding, alert)
        finding.claims[_claim_key(alert)], finding.missed = alert.id, False


def _retract(alert: Change, findings: Sequence[Finding]) -> Verdict:
    taken = any(
        _claim_key(alert) in finding.claims and abs(alert.index - finding.index) <= MATCH_DISTANCE
        for finding in findings
    )
    reason = "another alert has the change nearby" if taken else "hindsight finds no change here"
    return Verdict.on(alert, "retracted", "resegment", reason)


def _not_missed_after_all(finding: Finding, alert: Change) -> Verdict:
    return Verdict(
        alert_id=finding.id,
        outcome="retracted",
        source="resegment",
        stream=alert.stream,
        channel=finding.channel,
        index=finding.index,
        time=finding.time,
        reason=f"not missed after all: alert {alert.id} came late",
    )


def _claim_key(alert: Change) -> str:
    return f"{alert.detector} {alert.channel or ''}"
