"""One partition's messages to alerts, snapshots and rows for the archive. It does no I/O."""

import time
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from streamcpd._common.text import matches
from streamcpd.arrays import Ints
from streamcpd.change import Change
from streamcpd.engine.engine import Engine
from streamcpd.engine.recording import Recording
from streamcpd.engine.settings import EngineSettings
from streamcpd.errors import StateError
from streamcpd.readings.batch import Readings
from streamcpd.readings.diagnostics import FeedCheck
from streamcpd.readings.messages import MessageDecoder
from streamcpd.service.analysis.dead_letters import DeadLetter
from streamcpd.service.analysis.decoding import decode, decoder_state
from streamcpd.service.analysis.journal import BUCKETS, Journal
from streamcpd.service.analysis.results import Outcome, SensorSummary
from streamcpd.service.analysis.sensor_registry import SensorRegistry, shared_channels
from streamcpd.service.analysis.summary import summarise_sensors
from streamcpd.service.analysis.warm_up import InitialStates
from streamcpd.service.archive.table import NumberedRows
from streamcpd.service.archive.writer import DAY_MS, DatedRows
from streamcpd.service.kafka.records import Record, RecordColumns
from streamcpd.service.settings import ServiceSettings
from streamcpd.service.state import Checkpoint, Position, Segment, Snapshot, pack, unpack

_MOST_RECORDINGS = 10_000  # of 11 KB a channel


@dataclass
class ArchiveBuffer:
    """Rows on their way to the archive."""

    dated_rows: list[DatedRows] = field(default_factory=list)
    size: int = 0


class PendingCheckpoint(NamedTuple):
    """What must be stored before `checkpoint` may be."""

    checkpoint: Checkpoint
    dated_rows: list[DatedRows]
    sensors: list[str]
    """Those that need snapshots."""
    segments: list[Segment]
    expiring: Sequence[int]
    """The buckets whose earlier segments those snapshots make obsolete."""


class Processor:
    """Reads on from `checkpoint`, and says nothing of the messages before `published`."""

    def __init__(
        self,
        settings: ServiceSettings,
        decoder: MessageDecoder,
        checkpoint: Checkpoint,
        published: Position,
        warm_up: InitialStates | None,
    ) -> None:
        self.offset = checkpoint.offset
        self.archive_buffer: ArchiveBuffer | None = ArchiveBuffer() if settings.archive else None
        self.recovering = True
        self.commands_done = 0
        """How far the operators' commands are carried out; see `jobs/steering.py`."""
        self.recordings: deque[Recording] = deque(maxlen=_MOST_RECORDINGS)
        """The readings round alerts, until `service/excerpts` takes them."""
        self._settings = settings
        self._decoder = decoder
        self._check = FeedCheck()
        self._warm_up = warm_up
        self._epoch = checkpoint.epoch
        self._keys_from = published.keys_from
        self._silent_until = published.offset
        self._evicted, self._evicted_at = checkpoint.evicted, checkpoint.evicted_at
        self._engine = Engine(settings.engine, self.recordings.append)
        self._sensor_registry = SensorRegistry(settings.max_sensors, settings.max_channels, warm_up)
        self._sensor_registry.restore(checkpoint.sensors)
        self._restored: dict[str, Snapshot] = {}
        self._journal = Journal(self._engine)
        self._checkpoints = checkpoint.number
        self._with_gaps: set[str] = set()

    def load(self, name: str, snapshot: Snapshot | None) -> StateError | None:
        """Restore a sensor, or let it learn anew with its rows numbered as before."""
        problem = None
        if snapshot:
            try:
                self._engine.load(name, unpack(snapshot.packed))
            except StateError as error:
                problem = error
        if snapshot and name in self._engine.sensors:
            snapshot.packed = b""
            snapshot.entry.channels = shared_channels(snapshot.entry.channels)
            self._restored[name] = snapshot
            self._silent_until = max(self._silent_until, self._covered(name))
            self._journal.note_snapshot(name)
        elif entry := self._sensor_registry.entries.get(name):
            self._engine.resume(name, entry.rows, entry.clock)
        if (problem or not snapshot) and name in self._engine.sensors:
            self._journal.require_snapshots([name])
        return problem

    def replay(self, segment: Segment) -> list[Change]:
        """After `load`, take each segment in order. Return changes that were never published."""
        names, end = set(), (segment.epoch, segment.offset)
        for name, first_row in zip(segment.sensors, segment.first_rows, strict=True):
            snapshot = self._restored.get(name)
            is_newer = snapshot and (snapshot.epoch, snapshot.offset) < end
            if is_newer and self._advance_to(name, first_row):
                names.add(name)
        changes = self._journal.replay(segment, names)
        self._journal.require_snapshots(change.stream for change in changes)
        return changes

    def finish_replay(self) -> int:
        """Return the number of sensors of which the journal lacked readings."""
        if self._engine.settings.rules != self._settings.engine.rules:
            self._engine.set_rules(self._settings.engine)
        for name, entry in self._sensor_registry.entries.items():
            self._advance_to(name, entry.rows)
        self._journal.require_snapshots(self._with_gaps)
        return len(self._with_gaps)

    def take(self, records: Sequence[Record], offset: int) -> Outcome:
        """Read up to `offset`. After an error of the schema registry, the call can be repeated."""
        records = RecordColumns.of(records)
        for stop in sorted({self._evicted_at, self._silent_until}):
            if self.offset < min(stop, offset):
                self._read(records, min(stop, offset))
        if self.recovering and self.offset >= self._silent_until:
            self._finish_recovery()
        return self._read(records, offset)

    def begin_checkpoint(self, is_last: bool = False) -> PendingCheckpoint:
        """The last one leaves no journal, so that a restart with other detectors replays none."""
        self._checkpoints += 1
        evicted = self._evicted if self.offset < self._evicted_at else frozenset()
        checkpoint = Checkpoint(
            self.offset,
            time.time(),
            self._epoch,
            self._sensor_registry.copy(),
            evicted,
            self._evicted_at,
            number=self._checkpoints,
            decoder=decoder_state(self._decoder, self._sensor_registry.entries),
        )
        expiring = range(BUCKETS) if is_last else [self._checkpoints % BUCKETS]
        due, segments = self._journal.flush(expiring, self._epoch, self.offset)
        return PendingCheckpoint(checkpoint, self.take_archive_rows(), due, segments, expiring)

    def take_archive_rows(self) -> list[DatedRows]:
        if not self.archive_buffer:
            return []
        taken, self.archive_buffer = self.archive_buffer, ArchiveBuffer()
        return taken.dated_rows

    def snapshots(self, due: list[str], most_bytes: int) -> list[Snapshot]:
        """Take sensors off `due`, as they are now, which may be later than the checkpoint."""
        snapshots, entries = [], self._sensor_registry.with_activity()
        while due and most_bytes > 0:
            name = due.pop()
            self._journal.note_snapshot(name)
            offset = max(self.offset, self._covered(name))
            entry = entries.get(name) or self._restored[name].entry
            packed = pack(self._engine.dump(name))
            snapshots.append(Snapshot(name, self._epoch, offset, entry, packed))
            most_bytes -= len(packed)
        return snapshots

    def evict(self, checkpoint: Checkpoint) -> list[str]:
        """Forget idle and retired sensors, here and in `checkpoint`, to be committed at once."""
        before = time.time() - self._settings.evict_after
        live = self._sensor_registry.entries
        idle = [
            name
            for name, entry in checkpoint.sensors.items()
            if live[name].rows == entry.rows
            and (live[name].seen < before or live[name].retired_at == entry.rows)
        ]
        if not idle or checkpoint.evicted or self.recovering:
            return []
        for name in idle:
            del live[name], checkpoint.sensors[name]
            self._engine.drop(name)
            self._journal.forget(name)
        for history in self._decoder.history, checkpoint.decoder.history:
            history.forget(idle)
        checkpoint.evicted, checkpoint.evicted_at = frozenset(idle), self.offset
        return idle

    def summary(self, as_of: float) -> SensorSummary:
        """`as_of` is when the backlog was last empty: what came later may be waiting in it."""
        summary = summarise_sensors(
            self._sensor_registry.with_activity(), self._engine, as_of, self._settings.silent_after
        )
        summary.commands_done = self.commands_done
        summary.taken = 0.0 if self.recovering else time.time()
        return summary

    def recording(self, sensor: str, channel: str) -> Recording | None:
        return self._engine.recording(sensor, channel)

    def set_rules(self, settings: EngineSettings) -> None:
        if settings.rules != self._engine.settings.rules:
            self._journal.note_new_rules()
        self._engine.set_rules(settings)

    def matching(self, pattern: str) -> list[str]:
        return [name for name in self._sensor_registry.entries if matches(name, pattern)]

    def reset(self, names: list[str], retire: bool) -> None:
        """Let sensors learn anew, with their rows numbered on. Store their snapshots at once."""
        for name in names:
            entry = self._sensor_registry.entries[name]
            self._engine.resume(name, entry.rows, entry.clock)
            entry.retired_at = entry.rows if retire else entry.retired_at

    def _read(self, records: RecordColumns, stop: int) -> Outcome:
        first, last = records.position_of(self.offset), records.position_of(stop)
        self._sensor_registry.leaving = (
            self._evicted if self.offset < self._evicted_at else frozenset()
        )
        outcome = self._analyse(records[first:last]) if first < last else Outcome()
        self.offset = stop
        return outcome

    def _analyse(self, records: RecordColumns) -> Outcome:
        """A reading's way: decoded, admitted, set aside for the archive, shown to the engine."""
        (readings, messages, _), letters = decode(self._decoder, records, self._keys_from)
        diagnostics = self._check.observe(readings, self._sensor_registry.entries)
        diagnostics += self._decoder.label_check.diagnostics()

        admitted = self._sensor_registry.admit(readings, self._keys_to_check(records, messages))
        refused = {int(messages[row]): why for row, *why in reversed(admitted.refusals)}
        letters += [DeadLetter(records[message], *why) for message, why in sorted(refused.items())]
        self._warm(admitted.warmed)

        messages = messages[admitted.rows]
        offsets, stamps_ms = records.offsets[messages], records.stamps_ms
        if self.archive_buffer and len(messages):
            part = NumberedRows(admitted.readings, admitted.indices, offsets)
            self.archive_buffer.dated_rows.append(DatedRows(part, _days(stamps_ms[messages])))
            self.archive_buffer.size += max(len(messages), len(admitted.readings.cell_values))

        before = self._engine.oddities
        found = self._detect(admitted.readings, offsets)
        return Outcome(
            alerts=[(change, int(stamps_ms[messages[row]])) for row, change in found],
            dead_letters=letters,
            diagnostics=diagnostics,
            messages=len(records),
            readings=len(messages),
            skipped=admitted.skipped,
            oddities={kind: now - before[kind] for kind, now in self._engine.oddities.items()},
            stamp_ms=int(stamps_ms.max()),
        )

    def _keys_to_check(self, records: RecordColumns, messages: Ints) -> list[bytes | None] | None:
        """Each row's key, where a field names the sensor and the key chooses the partition."""
        if self._keys_from is None or not self._settings.messages.key or self._settings.rekey:
            return None
        return list(map(list(records.keys).__getitem__, messages.tolist()))

    def _detect(self, readings: Readings, offsets: Ints) -> list[tuple[int, Change]]:
        if self.recovering and len(readings):
            covered = np.array([self._covered(name) for name in readings.sensors])
            readings = readings.take(offsets >= covered[readings.row_sensors])
        if not len(readings):
            return []
        self._journal.add(readings)
        found = self._engine.locate(readings)
        self._journal.require_snapshots(change.stream for _, change in found)
        return found

    def _advance_to(self, name: str, row: int) -> bool:
        """Take any rows that the sensor lacks before `row` as a gap. False if it is past `row`."""
        if (rows := self._engine.rows(name)) < row:
            self._engine.skip_to(name, row)
            self._with_gaps.add(name)
        return rows <= row

    def _covered(self, name: str) -> int:
        """The offset before which the sensor's detectors have had every message."""
        snapshot = self._restored.get(name)
        return snapshot.offset if snapshot and snapshot.epoch == self._epoch else 0

    def _warm(self, names: list[str]) -> None:
        """Give new sensors what was learned of them from logs, unless a snapshot knows more."""
        for name in names:
            if self._warm_up and name not in self._engine.sensors:
                self._engine.load(name, self._warm_up.state(name))
                self._journal.require_snapshots([name])

    def _finish_recovery(self) -> None:
        """Where readings or the sensor registry were lost, number rows on as the alerts will."""
        for name, snapshot in self._restored.items():
            entry = self._sensor_registry.entries.setdefault(name, snapshot.entry)
            entry.rows, entry.retired_at = self._engine.rows(name), snapshot.entry.retired_at
        self._restored.clear()
        self.recovering = False


def _days(stamps_ms: Ints) -> Ints:
    now = time.time_ns() // 1_000_000
    return np.where((stamps_ms <= 0) | (stamps_ms > now), now, stamps_ms) // DAY_MS
