"""What the jobs of one worker share."""

import asyncio
from dataclasses import dataclass, field

from streamcpd.service.analysis.processor import Processor
from streamcpd.service.analysis.warm_up import WarmUp
from streamcpd.service.commands import CommandLog
from streamcpd.service.monitoring.metrics import Metrics
from streamcpd.service.settings import ServiceSettings
from streamcpd.service.threads import EngineThread


@dataclass
class Context:
    settings: ServiceSettings
    metrics: Metrics
    warm_up: WarmUp | None = None
    engine_thread: EngineThread = field(default_factory=EngineThread)
    settled: asyncio.Event = field(default_factory=asyncio.Event)
    """Set while the group has no rebalance under way, as far as this worker knows."""
    stopping: asyncio.Event = field(default_factory=asyncio.Event)
    commands: CommandLog = field(default_factory=CommandLog)
    processors: set[Processor] = field(default_factory=set)
    """Those of the partitions that are being read."""
    has_first_partition: bool = False
    """The worker that has partition 0 of the first topic by name tracks the group's incidents."""
    state_readings: dict[tuple[str, int], asyncio.Task[frozenset[str]]] = field(
        default_factory=dict
    )
    """Scans of a whole state topic that are in progress; see `repartitioning.py`."""

    @property
    def metadata_poll_seconds(self) -> float:
        """How often to check whether topics have been created, deleted or given more partitions."""
        return min(self.settings.session_timeout / 2, 5.0)
