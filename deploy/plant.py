"""A simulated plant: JSON Lines in real time, with a fault every few seconds.

python deploy/plant.py | streamcpd publish - --brokers localhost:9092 --topic readings
"""

import itertools
import json
import random
import sys
import time
from dataclasses import dataclass
from datetime import UTC, datetime

STEP_SECONDS = 0.05
CALM_STEPS, FAULT_EVERY = 160, 80


@dataclass
class Gauge:
    sensor: str
    channel: str
    level: float
    noise: float
    shift: float = 0.0
    unrest: float = 1.0

    def read(self) -> float:
        return round(random.gauss(self.level + self.shift, self.noise * self.unrest), 3)

    def upset(self) -> str:
        """Break it, or mend it if it is broken."""
        if (self.shift, self.unrest) != (0, 1):
            self.shift, self.unrest = 0, 1
            return "is back to normal"
        if random.random() < 0.3:
            self.unrest = 6
            return "begins to shake"
        self.shift = random.choice([-8, 8]) * self.noise
        return f"shifts by {self.shift:+g}"


def main() -> None:
    gauges = [
        Gauge("pump1", "flow", 120, 1.5),
        Gauge("pump2", "flow", 95, 1.2),
        Gauge("boiler", "temp", 182, 0.4),
        Gauge("freezer", "temp", -18, 0.1),
        Gauge("fan", "rpm", 1450, 6),
    ]
    for step in itertools.count():
        if step >= CALM_STEPS and step % FAULT_EVERY == 0:
            gauge = gauges[step // FAULT_EVERY % len(gauges)]
            print(f"(plant: {gauge.sensor} {gauge.channel} {gauge.upset()})", file=sys.stderr)
        now = datetime.now(UTC).isoformat(timespec="milliseconds")
        for gauge in gauges:
            row = {"time": now, "sensor": gauge.sensor, "channel": gauge.channel}
            print(json.dumps(row | {"value": gauge.read()}), flush=True)
        time.sleep(STEP_SECONDS)


if __name__ == "__main__":
    main()
