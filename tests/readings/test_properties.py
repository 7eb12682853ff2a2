"""Random tables in random dialects, and damaged input. FUZZ_ROUNDS makes the runs longer."""

import csv
import io
import random
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from streamcpd.errors import InputError
from tests.readings.gateways import GATEWAYS
from tests.readings.samples import ROUNDS, as_bytes, damaged
from tests.readings.test_dialects import TWINS
from tests.readings.test_formats import FILES
from tests.readings.test_loggers import SHAPES, UNDATED

NAMES = ["temp", "Flow Rate", "p (bar)", "µ", "Öl", "a,b", 'say "x"', "V1", "speed_2"]
PATTERNS = ["%FT%TZ", "%F %T", "%d/%m/%Y %T", "%m/%d/%Y %I:%M:%S %p", "%d.%m.%y %T", "%d %b %Y %T"]


def random_table(rng):
    count, width = rng.randint(15, 80), rng.randint(1, 4)
    start = datetime(rng.randint(2002, 2030), rng.randint(1, 12), rng.randint(13, 28), tzinfo=UTC)
    step = timedelta(seconds=rng.choice([1, 60, 900, 86400]))
    scales = [10 ** rng.randint(0, 6) for _ in range(width)]
    values = np.array([[round(rng.gauss(s, s), 2) for s in scales] for _ in range(count)])
    values[1:][np.reshape([rng.random() < 0.1 for _ in values[1:].flat], (-1, width))] = np.nan
    return [start + i * step for i in range(count)], rng.sample(NAMES, width), values


def in_random_dialect(rng, moments, names, values):
    mark, group = rng.choice([(".", ""), (".", ","), (",", ""), (",", "."), (",", "\xa0")])
    gap, pattern = rng.choice(["", "NA", "null", "#N/A", "Bad"]), rng.choice([*PATTERNS, None])

    def number(value):
        return gap if np.isnan(value) else f"{value:_.2f}".replace(".", mark).replace("_", group)

    rows = [
        [moment.strftime(pattern) if pattern else int(moment.timestamp()), *map(number, row)]
        for moment, row in zip(moments, values, strict=True)
    ][:: rng.choice([1, -1])]
    header = [rng.choice(["time", "Timestamp ", "DATE"]), *names]
    for extra in (header, [], [""] * len(header)):
        if rng.random() < 0.3:
            rows.insert(rng.randrange(1, len(rows)), extra)
    units = [["", *(rng.choice(["°C", "m/s", "[bar]"]) for _ in names)]] * rng.randint(0, 1)
    titles = rng.choice([[], [["Export of line 3"], []], [["# logger 7"]]])
    csv.writer(
        file := io.StringIO(),
        delimiter=rng.choice(",;\t|"),
        quoting=csv.QUOTE_MINIMAL if titles else rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
        lineterminator=rng.choice(["\n", "\r\n"]),
    ).writerows([*titles, header, *units, *rows])
    return file.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))


@pytest.mark.parametrize("seed", range(100 * ROUNDS))
def test_a_table_in_any_dialect_reads_back(folder, seed):
    rng = random.Random(seed)
    moments, names, values = random_table(rng)
    series = folder.one(in_random_dialect(rng, moments, names, values))
    assert series.channels == tuple(names)
    assert_array_equal(series.values, values)
    assert_array_equal(series.times, [moment.timestamp() for moment in moments])


@pytest.mark.parametrize("seed", range(4 * ROUNDS))
def test_a_damaged_file_is_read_or_refused(folder, seed):
    rng, read = random.Random(seed), 0
    loggers = [content for content, *_ in (SHAPES | UNDATED).values()]
    gateways = [(as_bytes(message) + b"\n") * 3 for message, _ in GATEWAYS.values()]
    for content in rng.sample([*TWINS.values(), *FILES.values(), *loggers, *gateways], 80):
        try:
            found = folder.all(damaged(rng, as_bytes(content)))
        except InputError:
            continue
        read += 1
        assert not any(np.isinf(series.values).any() for series in found.values())
    assert read > 10
