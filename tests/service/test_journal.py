"""Checkpoints that store slow sensors' readings in place of their states, on a real broker."""

from tests.service.rig import messages, plant

READINGS = plant(sensors=12, rows=600, every=250)
OFTEN = ("--checkpoint-every", 0.25, "--session-timeout", 1.5)


def stored_names(rig, prefix):
    latest = {record.key: record.value for record in rig.broker.read(rig.state_topic)}
    return [key for key, value in latest.items() if value and key.startswith(b"0/" + prefix)]


def test_a_killed_worker_goes_on_from_the_journal_and_a_stop_leaves_none(rig):
    pairs = messages(READINGS)
    rig.create().send(pairs[:2400])
    del pairs[:2400]
    worker = rig.start(*OFTEN)
    rig.drained(worker).awaits_checkpoint()
    for _ in range(2):
        while len(stored_names(rig, b"journal/")) < 12:
            assert pairs, "the journal stayed short"
            rig.feed_until(lambda: True, pairs, 6 * 12)
            worker.awaits_checkpoint()
        worker.kill()
        worker = rig.start(*OFTEN)
        rig.drained(worker).awaits_checkpoint()
        assert not worker.metric("state_problems_total")
    rig.send(pairs)
    rig.drained(worker).stop()
    assert not stored_names(rig, b"journal/")
    rig.assert_exactly_once(READINGS)
