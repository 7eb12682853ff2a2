"""Answers to Kafka as verdicts, and the alerts that they are about from it."""

from streamcpd.change import Change
from streamcpd.service.kafka.connection import Connection
from streamcpd_offline.review.answers import to_verdicts
from streamcpd_offline.review.background import BackgroundTask
from streamcpd_offline.review.review import Review
from streamcpd_offline.verdict_topic import publish_verdicts, read_alerts, read_verdicts
from streamcpd_offline.verdicts import Verdict


def alerts_on(
    connection: Connection, alerts_topic: str, verdicts_topic: str | None
) -> list[Change]:
    """The live alerts, and the changes that the offline worker says they missed."""
    verdicts = read_verdicts(connection, verdicts_topic) if verdicts_topic else []
    missed = [each.change for each in verdicts if each.change and each.source != "engineer"]
    return read_alerts(connection, alerts_topic) + missed


def keep_published(review: Review, connection: Connection, topic: str) -> BackgroundTask:
    """Publish what the topic lacks, now and after each answer, without holding up the review."""
    published: dict[str, Verdict] = {
        each.alert_id: each
        for each in read_verdicts(connection, topic)
        if each.source == "engineer"
    }

    def publish() -> None:
        due = to_verdicts(review.journal.answers, review.journal.given)
        if new := [verdict for verdict in due if verdict != published.get(verdict.alert_id)]:
            publish_verdicts(connection, topic, new)
            published.update({verdict.alert_id: verdict for verdict in new})

    publisher = BackgroundTask(publish)
    review.listeners.append(publisher.request)
    publisher.request()
    return publisher
