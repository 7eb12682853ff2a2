"""Units that switch and numeric quality codes, which only a sensor's earlier readings explain."""

import codecs
import json
import random

import msgspec
import pytest

from streamcpd.readings.history import History
from streamcpd.readings.messages import MessageDecoder
from tests.readings.samples import T, as_bytes, decode, rows_of

POWER = [(900, "W"), (1.1, "kW"), (950, "W"), (0.002, "MW")]
IN_WATTS = [900, 1100, 950, 2000]


def otlp(time, value, unit):
    points = [{"timeUnixNano": str(time * 10**9), "asDouble": value}]
    metric = {"name": "power", "unit": unit, "gauge": {"dataPoints": points}}
    return {"resourceMetrics": [{"scopeMetrics": [{"metrics": [metric]}]}]}


SHAPES = {
    "a value": lambda t, v, u: {"ts": t, "value": v, "unit": u},
    "a name and a value": lambda t, v, u: {"ts": t, "metric": "power", "value": v, "uom": u},
    "a lone measurement": lambda t, v, u: {"ts": t, "power": v, "note": "x", "unit": u},
    "a suffix": lambda t, v, u: {"ts": t, "power": v, "power_unit": u, "hz": 50},
    "a short prefix": lambda t, v, u: {"ts": t, "meter": {"Power": v, "hz": 50}, "PowUnit": u},
    "a map of units": lambda t, v, u: {"ts": t, "power": v, "hz": 50, "units": {"power": u}},
    "nested": lambda t, v, u: {"ts": t, "power": {"value": v, "unit": u}, "hz": 50},
    "Home Assistant": lambda t, v, u: {"state": str(v), "attributes": {"unit_of_measurement": u}},
    "a list": lambda t, v, u: {"ts": t, "tags": [{"name": "power", "value": v, "unit": u}]},
    "SenML": lambda t, v, u: [{"bn": "m/", "bt": t, "n": "power", "u": u, "v": v}],
    "Sparkplug": lambda t, v, u: {
        "metrics": [{"name": "power", "value": v, "properties": {"engUnit": {"value": u}}}]
    },
    "OTLP": otlp,
}


def first_values(messages, **options):
    rows = rows_of(decode(messages, **options).readings)
    return [next(iter(values.values()), None) for _, _, values in rows]


@pytest.mark.parametrize("shape", SHAPES)
def test_a_unit_that_switches_is_converted_into_the_first(shape):
    messages = [as_bytes(SHAPES[shape](T + i, *each)) for i, each in enumerate(POWER * 5)]
    assert first_values(messages) == IN_WATTS * 5
    assert first_values([codecs.BOM_UTF8 + each for each in messages]) == IN_WATTS * 5


def test_units_that_switch_within_a_list_are_one_series_unless_they_share_a_time():
    records = [{"t": T + i, "v": v, "u": u} for i, (v, u) in enumerate(POWER)]
    pack = [records[0] | {"bn": "m"}, *records[1:]]
    listed = [{"ts": each["t"], "value": each["v"], "unit": each["u"]} for each in records]
    assert first_values([pack]) == first_values([listed]) == IN_WATTS
    at_once = [each | {"t": T} for each in pack[:2]]
    assert rows_of(decode([at_once], None).readings) == [("m", T, {"W": 900, "kW": 1.1})]


@pytest.mark.parametrize(
    "second", [{"value": 2, "hz": 50, "unit": "V"}, {"a": 2, "hz": 50, "unit": "kW"}]
)
def test_a_change_of_unit_that_cannot_be_applied_is_reported(second):
    decoder = MessageDecoder()
    messages = [as_bytes(second | {"unit": "W"}), as_bytes(second)]
    readings = decoder.decode([b"k"] * 2, messages, [0, 1]).readings
    assert readings.cell_values.tolist() == [2, 50, 2, 50]
    assert [each.kind for each in decoder.label_check.diagnostics()] == ["changing_units"]


def test_each_column_of_a_wide_table_may_have_its_own_units(folder):
    rows = "".join(
        f"{T + i},{v},{u},{[20, 68][i % 2]},{'CF'[i % 2]}\n" for i, (v, u) in enumerate(POWER)
    )
    found = folder.one("time,power,power_unit,temp,temp_unit\n" + rows)
    assert found.values.T.tolist() == [IN_WATTS, [20] * 4]


@pytest.mark.parametrize("is_json", [False, True])
def test_the_first_unit_holds_across_files(folder, is_json):
    paths = []
    for at, pairs in enumerate([[(900, "W"), (950, "W")], [(1.1, "kW"), (1.2, "kW")]]):
        rows = [(T + 2 * at + i, "m", *pair) for i, pair in enumerate(pairs)]
        names = ("ts", "sensor", "value", "unit")
        lines = [json.dumps(dict(zip(names, row, strict=True))) for row in rows]
        lines = lines if is_json else [",".join(map(str, row)) for row in (names, *rows)]
        paths.append(folder.write("\n".join(lines) + "\n", f"{at}.log"))
    assert folder.read(*paths)["m"].values.ravel().tolist() == [900, 950, 1100, 1200]


@pytest.mark.parametrize("field", ["quality", "qc"])
@pytest.mark.parametrize(
    ("pairs", "expected"),
    [
        ([(5, 0), (6, 0), (0, 0), (9, 1), (7, 0), (0, 0)], [5, 6, 0, None, 7, 0]),
        ([(0, 0), (5, 192), (5, 0), (5, 0), (5, 0), (0, 192)], [None, 5, None, None, None, 0]),
        ([(5, 1), (6, 1), (6, 0), (0, 0), (0, 1)], [5, 6, None, None, 0]),
        ([(0, 0), (0, 0), (5, 3), (0, 0)], [None, None, 5, None]),
    ],
    ids=["0 is good", "OPC DA", "1 is good", "3 is good"],
)
def test_the_usual_quality_code_means_good(field, pairs, expected):
    messages = [{"ts": T + i, "value": v, field: code} for i, (v, code) in enumerate(pairs)]
    assert first_values(messages) == expected


def test_a_flow_that_stops_is_seen_where_0_is_good():
    messages = [{"ts": T + i, "flow": flow, "quality": 0} for i, flow in enumerate([3, 4, 0, 0])]
    assert first_values(messages) == [3, 4, 0, 0]


def test_a_table_with_one_good_code_and_0(folder):
    rows = "".join(f"{T + i},{0 if i == 4 else 20 + i},{0 if i == 4 else 100}\n" for i in range(9))
    found = folder.one("time,value,quality\n" + rows)
    assert (found.channels, found.values[3:6].astype(str).ravel().tolist()) == (
        ("value",),
        ["23.0", "nan", "25.0"],
    )


@pytest.mark.parametrize("seed", range(20))
def test_batches_fast_paths_and_restarts_change_nothing(seed):
    rng = random.Random(seed)
    units = rng.sample(["W", "kW", "V", "", None, 7], 3)
    codes = rng.sample([0, 0, 1, 2, 24, 192, "0", "Bad", None], 3)
    name = rng.choice(["value", "power"])
    messages = [
        {"ts": T + i, "sensor": rng.choice("ab"), name: rng.choice([0, 1.5, 2, None])}
        | {"unit": rng.choice(units), "quality": rng.choice(codes)}
        for i in range(200)
    ]
    history, one_by_one = History(), []
    for message in messages:
        decoder = MessageDecoder(history=msgspec.convert(msgspec.to_builtins(history), History))
        decoded = decoder.decode([None], [codecs.BOM_UTF8 + as_bytes(message)], [0])
        history, one_by_one = decoder.history, one_by_one + rows_of(decoded.readings)
    assert rows_of(decode(messages, None).readings) == one_by_one
