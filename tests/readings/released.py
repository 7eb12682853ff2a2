"""What release aef03c5 made of feeds that it read rightly.

To write released.json again, run this file from the root of this project with PYTHONPATH set to a
checkout of that release.
"""

import json
import random
import tempfile
from collections import Counter, defaultdict
from datetime import UTC, datetime
from hashlib import blake2b
from pathlib import Path
from string import Template

from streamcpd.errors import InputError
from streamcpd.readings.files import read
from streamcpd.readings.messages import MessageDecoder
from streamcpd.readings.options import MessageOptions, ReadOptions

RECORD = Path(__file__).with_suffix(".json")
KEYS = {"without a key": None, "with a key": b"plant/pump7"}
WAYS = ("file", *KEYS)
STEPS = 30


def templates():
    """Under each heading of released.txt, its templates of messages."""
    sections = Path(__file__).with_suffix(".txt").read_text().split("# ")[1:]
    return {lines[0]: lines[1:] for lines in (each.strip().splitlines() for each in sections)}


def filled(template):
    rng, messages = random.Random(0), []
    for step in range(STEPS):
        time = 1_700_000_000 + 10 * step
        parts = {"T": time, "ISO": f"{datetime.fromtimestamp(time, UTC):%FT%TZ}", "N": step}
        parts |= {"A": f"{rng.gauss(20, 1):.2f}1", "B": f"{rng.gauss(70, 1):.2f}1"}
        messages += Template(template).substitute(parts).encode().split(b"|")
    return messages


def series_of(messages, way, folder, **settings):
    """For each sensor and channel, each reading's row number, time and value."""
    if way == "file":
        (path := folder / "topic.jsonl").write_bytes(b"\n".join(messages) + b"\n")
        batches = list(read([path], ReadOptions(**settings)))
    else:
        keys, stamps = [KEYS[way]] * len(messages), [5] * len(messages)
        decoder = MessageDecoder(MessageOptions(**settings))
        batches = [decoder.decode(keys, messages, stamps, "topic").readings]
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

    record = defaultdict(dict)
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(300):
            messages, truth, _ = feed(seed, STEPS)
            for way in WAYS:
                try:
                    found = series_of(messages, way, Path(folder))
                except InputError:
                    continue
                if sorted([each[1:] for each in one] for one in found.values()) == sorted(truth):
                    record[seed][way] = digest(found)
        for template in (each for section in templates().values() for each in section):
            for way in WAYS:
                record[template][way] = digest(series_of(filled(template), way, Path(folder)))
    lines = (f"{json.dumps(str(name))}: {json.dumps(ways)}" for name, ways in record.items())
    RECORD.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main()
