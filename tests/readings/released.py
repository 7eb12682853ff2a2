"""What release aef03c5 made of the generated feeds that it read rightly.

To write released.json again, run this file from the root of this project with PYTHONPATH set to a
checkout of that release.
"""

import json
import tempfile
from collections import Counter, defaultdict
from hashlib import blake2b
from pathlib import Path

from streamcpd.errors import InputError
from streamcpd.readings.files import read
from streamcpd.readings.messages import MessageDecoder

RECORD = Path(__file__).with_suffix(".json")
WAYS = ("file", "without a key", "with a key")
STEPS = 30


def series_of(messages, way, folder):
    """For each sensor and channel, each reading's row number, time and value."""
    if way == "file":
        (path := folder / "topic.jsonl").write_bytes(b"\n".join(messages) + b"\n")
        batches = list(read([path]))
    else:
        keys, stamps = [b"k" if way == "with a key" else None] * len(messages), [5] * len(messages)
        batches = [MessageDecoder().decode(keys, messages, stamps, "topic").readings]
    found, rows = defaultdict(list), Counter()
    for batch in batches:
        sensors, indices = [batch.sensors[code] for code in batch.row_sensors], []
        for sensor in sensors:
            indices.append(rows[sensor])
            rows[sensor] += 1
        cells = zip(batch.cell_rows, batch.cell_channels, batch.cell_values.tolist(), strict=True)
        for row, channel, value in cells:
            reading = indices[row], batch.times.item(row), value
            found[f"{sensors[row]}: {batch.channels[channel]}"].append(reading)
    return found


def digest(series):
    """An alert's id is made of the names, the row number and the time, so equal digests keep it."""
    return blake2b(json.dumps(series, sort_keys=True).encode(), digest_size=4).hexdigest()


def main():
    import tests

    tests.__path__[:] = [str(Path(__file__).parents[1])]
    from tests.readings.generated import feed

    record = {way: {} for way in WAYS}
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(300):
            messages, truth, _ = feed(seed, STEPS)
            for way in WAYS:
                try:
                    found = series_of(messages, way, Path(folder))
                except InputError:
                    continue
                if sorted([each[1:] for each in one] for one in found.values()) == sorted(truth):
                    record[way][seed] = digest(found)
    RECORD.write_text(json.dumps(record, indent=0) + "\n")


if __name__ == "__main__":
    main()
