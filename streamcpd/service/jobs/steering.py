"""What a partition does between batches on an operator's command: new rules, `reset` and `retire`.

The sensors' snapshots are committed at once, with the position and with how far the commands are
carried out. So a command takes effect exactly once, and a restore decides as the first run did.
"""

from msgspec.structs import replace

from streamcpd.service.analysis.processor import Processor
from streamcpd.service.commands import Command
from streamcpd.service.jobs.committer import Committer
from streamcpd.service.jobs.job import Job
from streamcpd.service.jobs.store import SENSOR, Store
from streamcpd.service.kafka.transactions import Outgoing

_COMMANDS = "commands"


class Steering:
    def __init__(self, job: Job, store: Store, committer: Committer, processor: Processor) -> None:
        self._job, self._store, self._committer, self._processor = job, store, committer, processor
        self._rules, self._commands_seen = job.settings.engine, 0
        processor.commands_done = job.read_stored(store, _COMMANDS, int) or 0

    async def apply(self) -> None:
        job, processor = self._job, self._processor
        rules, log = job.context.settings.engine, job.context.commands
        if rules is not self._rules or (log.rejected and log.end != self._commands_seen):
            self._rules, self._commands_seen = rules, log.end or 0
            with_feedback = replace(rules, feedback=log.feedback(rules.feedback))
            await job.compute(processor.set_rules, with_feedback)
        if (end := log.end) is None or end == processor.commands_done or processor.recovering:
            return
        commands = log.since(processor.commands_done)
        async with self._committer.exclusive():
            records = await job.compute(self._carry_out, commands)
            await self._committer.commit(records + self._store.put(_COMMANDS, end))
        processor.commands_done = end

    def _carry_out(self, commands: list[Command]) -> list[Outgoing]:
        changed: set[str] = set()
        for action, pattern in ((each.action, each.target) for each in commands):
            if action in ("reset", "retire") and (names := self._processor.matching(pattern)):
                self._processor.reset(names, retire=action == "retire")
                self._job.log.info(action, extra={"pattern": pattern, "sensors": len(names)})
                changed.update(names)
        snapshots = self._processor.snapshots(sorted(changed), most_bytes=1 << 62)
        return [part for each in snapshots for part in self._store.put(SENSOR + each.sensor, each)]
