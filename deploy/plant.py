"""A simulated plant: JSON Lines in real time, with a fault and its repair every 20 seconds.

python deploy/plant.py | streamcpd publish - --brokers localhost:9092 --topic readings
"""

import itertools
import json
import random
import sys
import time
from dataclasses import dataclass
from datetime import UTC, datetime

STEP_SECONDS = 0.025
CALM_STEPS, FAULT_STEPS, MENDED_STEPS = 400, 600, 200


@dataclass
class Gauge:
    sensor: str
    channel: str
    level: float
    noise: float
    shift: float = 0.0

    def read(self) -> float:
        return round(random.gauss(self.level + self.shift, self.noise), 3)


# What goes wrong in turn, and how far it moves which sensors.
FAULTS = [
    ("a shared valve jams", {"pump1": -45, "pump2": -30}),
    ("the freezer's door is left open", {"freezer": 4}),
    ("the fan's belt slips", {"fan": -200}),
    ("the boiler's burner fails", {"boiler": -15}),
]


def main() -> None:
    gauges = [
        Gauge("pump1", "flow", 120, 1.5),
        Gauge("pump2", "flow", 95, 1.2),
        Gauge("boiler", "temp", 182, 0.4),
        Gauge("freezer", "temp", -18, 0.1),
        Gauge("fan", "rpm", 1450, 6),
    ]
    for step in itertools.count(-CALM_STEPS):
        number, phase = divmod(step, FAULT_STEPS + MENDED_STEPS)
        if step >= 0 and phase in (0, FAULT_STEPS):
            story, shifts = ("it is mended", {}) if phase else FAULTS[number % len(FAULTS)]
            print(f"(plant: {story})", file=sys.stderr)
            for gauge in gauges:
                gauge.shift = shifts.get(gauge.sensor, 0)
        now = datetime.now(UTC).isoformat(timespec="milliseconds")
        for gauge in gauges:
            row = {"time": now, "sensor": gauge.sensor, "channel": gauge.channel}
            print(json.dumps(row | {"value": gauge.read()}), flush=True)
        time.sleep(STEP_SECONDS)


if __name__ == "__main__":
    main()
