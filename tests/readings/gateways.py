"""Made-up messages in the shapes that gateways send, each with the rows that it means.

Each case is a message, and its rows when it has no key. `TOPIC` is the sensor of a row that names
none.
"""

import json
from base64 import b64encode

from tests.readings.samples import ISO, RECORD_TIME, T

TOPIC, MS, NS = "topic", T * 1000, T * 10**9
LATER = "2023-11-14T22:13:25Z"


def base64(document):
    return b64encode(json.dumps(document).encode()).decode()


def attributes(**pairs):
    return [{"key": k.replace("_", "."), "value": {"stringValue": v}} for k, v in pairs.items()]


def change(op, after, before=None):
    source = {"connector": "postgresql", "name": "db", "table": "readings", "ts_ms": MS, "lsn": 99}
    return {"before": before, "after": after, "source": source, "op": op, "ts_ms": MS + 700}


LISTS = {
    "Kepware, with a bad tag": (
        {
            "timestamp": MS + 900,
            "values": [
                {"id": "L1.Tag0001", "v": 1.5, "q": True, "t": MS},
                {"id": "L1.Tag0002", "v": 0, "q": False, "t": MS + 500},
            ],
        },
        [("L1.Tag0001", T, {"v": 1.5}), ("L1.Tag0002", T + 0.5, {})],
    ),
    "Kepware, one tag by exception": (
        {"timestamp": MS, "values": [{"id": "L1.Tag0002", "v": 7, "q": True, "t": MS}]},
        [("L1.Tag0002", T, {"v": 7})],
    ),
    "OPC DA's codes": (
        [
            {"tag": "a", "value": 1, "quality": 192, "ts": T},
            {"tag": "b", "value": 9, "quality": 0, "ts": T},
            {"tag": "c", "value": 9, "quality": 24, "ts": T},
        ],
        [("a", T, {"value": 1}), ("b", T, {}), ("c", T, {})],
    ),
    "numbered registers": (
        {"ts": T, "data": [{"address": 40001, "value": 1}, {"address": 40002, "value": 2}]},
        [("40001", T, {"value": 1}), ("40002", T, {"value": 2})],
    ),
    "numbered tags with flags": (
        {
            "vals": [
                {"id": "101", "qc": 3, "ts": ISO, "val": 1},
                {"id": "102", "qc": 3, "ts": LATER, "val": 2},
            ],
            "seq": 4,
        },
        [("101", T, {"val": 1}), ("102", T + 5, {"val": 2})],
    ),
    "numbered tags, polled a moment apart": (
        [{"id": 1, "ts": MS, "value": 1}, {"id": 2, "ts": MS + 250, "value": 2}],
        [("1", T, {"value": 1}), ("2", T + 0.25, {"value": 2})],
    ),
    "a beacon by its address": (
        {"ts": T, "heard": [{"mac": "aa:bb", "temp": 1}]},
        [("aa:bb", T, {"temp": 1})],
    ),
    "a device and a tag": (
        {"deviceName": "d", "tagName": "a", "ts": T, "value": 1},
        [("d", T, {"a": 1})],
    ),
    "a device's types": (
        {
            "device": "d",
            "ts": T,
            "battery": 3.1,
            "rssi": -70,
            "readings": [
                {"type": "temp", "unit": "C", "value": 1},
                {"type": "hum", "unit": "%", "value": 2},
            ],
        },
        [("d", T, {"battery": 3.1, "temp": 1, "hum": 2})],
    ),
    "units alone": (
        {
            "device": "d",
            "ts": T,
            "readings": [{"unit": "V", "value": 230}, {"unit": "A", "value": 2}],
        },
        [("d", T, {"V": 230, "A": 2})],
    ),
    "names over several measurements, within a transport": (
        {
            "ts": T,
            "qos": 0,
            "data": {
                "probes": [
                    {"name": "in", "temp": 1, "hum": 2},
                    {"name": "out", "temp": 3, "hum": 4},
                ]
            },
        },
        [("in", T, {"temp": 1, "hum": 2}), ("out", T, {"temp": 3, "hum": 4})],
    ),
    "devices with lists of their own": (
        {
            "devices": [
                {"deviceId": d, "ts": T, "metrics": [{"name": "temp", "value": v}]}
                for d, v in (("a", 1), ("b", 2))
            ]
        },
        [("a", T, {"temp": 1}), ("b", T, {"temp": 2})],
    ),
    "a batch of rows, newest first": (
        [{"id": 8, "ts": T + 1, "temp": 2}, {"id": 7, "ts": T, "temp": 1}],
        [(TOPIC, T, {"temp": 1}), (TOPIC, T + 1, {"temp": 2})],
    ),
    "a list that only positions name": (
        {"ts": T, "motor": {"phases": [{"i": 1, "unit": "A"}, {"i": 2, "unit": "A"}]}},
        [(TOPIC, T, {"motor.phases.0.i": 1, "motor.phases.1.i": 2})],
    ),
    "EdgeX": (
        {
            "apiVersion": "v3",
            "id": "5d2e8c7a-1b7e-4c5e-9d53-0a6a3f1c2b11",
            "deviceName": "oven",
            "origin": NS,
            "readings": [
                {
                    "id": f"7c1f0e9a-55aa-4b1c-8d0e-3b2a1c4d5e6{i}",
                    "origin": NS,
                    "deviceName": "oven",
                    "resourceName": name,
                    "valueType": "Float64",
                    "value": f"{i}.5e+00",
                }
                for i, name in enumerate(["temp", "hum"])
            ],
        },
        [("oven", T, {"temp": 0.5, "hum": 1.5})],
    ),
    "ThingsBoard's history": (
        {"temp": [{"ts": MS, "value": "1"}], "hum": [{"ts": MS, "value": "2"}]},
        [(TOPIC, T, {"temp": 1, "hum": 2})],
    ),
    "SiteWise": (
        {
            "entries": [
                {
                    "entryId": f"e{v}",
                    "propertyAlias": alias,
                    "propertyValues": [
                        {
                            "value": {"doubleValue": v},
                            "timestamp": {"timeInSeconds": T, "offsetInNanos": 500_000_000},
                            "quality": q,
                        }
                    ],
                }
                for alias, v, q in (("/a", 1, "GOOD"), ("/b", 2, "BAD"))
            ]
        },
        [("/a", T + 0.5, {"value.doubleValue": 1}), ("/b", T + 0.5, {})],
    ),
}

INDUSTRIAL = {
    "Sparkplug, with a signed number, a null and a bad one": (
        {
            "timestamp": MS,
            "seq": 3,
            "metrics": [
                {"name": "bdSeq", "datatype": 8, "long_value": 1},
                {"name": "a", "alias": 1, "datatype": 3, "int_value": 2**32 - 5},
                {"name": "b", "datatype": 10, "is_null": True},
                {
                    "name": "c",
                    "datatype": 10,
                    "double_value": 9,
                    "properties": {"keys": ["Quality"], "values": [{"type": 3, "int_value": 500}]},
                },
            ],
        },
        [(TOPIC, T, {"a": -5})],
    ),
    "Sparkplug, by alias and with its topic": (
        {
            "topic": "spBv1.0/plant/DDATA/edge/oven",
            "payload": {
                "timestamp": str(MS),
                "metrics": [{"alias": "7", "dataType": "Float", "value": 1.5}],
                "seq": "9",
            },
        },
        [("plant/edge/oven", T, {"alias 7": 1.5})],
    ),
    "OPC UA PubSub": (
        {
            "MessageId": "32",
            "MessageType": "ua-data",
            "PublisherId": "plc",
            "Messages": [
                {
                    "DataSetWriterId": writer,
                    "SequenceNumber": 5,
                    "MetaDataVersion": {"MajorVersion": 7, "MinorVersion": 1},
                    "Timestamp": LATER,
                    "Payload": {
                        "Temp": {
                            "Value": {"Type": 11, "Body": 21.5},
                            "SourceTimestamp": ISO,
                            "StatusCode": {"Code": code},
                        }
                    },
                }
                for writer, code in ((1, 0), (2, 0x8031_0000))
            ],
        },
        [("plc/1", T, {"Payload.Temp.Value.Body": 21.5}), ("plc/2", T, {})],
    ),
    "OPC UA, one data set": (
        {"DataSetWriterId": 4, "Timestamp": ISO, "Status": 0, "Payload": {"Temp": 21.5}},
        [("4", T, {"Payload.Temp": 21.5})],
    ),
    "OPC UA, a data set that is bad": (
        {"DataSetWriterId": 4, "Timestamp": ISO, "Status": 0x8000_0000, "Payload": {"Temp": 0}},
        [("4", T, {})],
    ),
    "OPC Publisher's samples": (
        [
            {
                "NodeId": "ns=2;s=Temp",
                "DisplayName": "Temp",
                "Value": {"Value": 1, "SourceTimestamp": ISO},
            }
        ],
        [("ns=2;s=Temp", T, {"Value.Value": 1})],
    ),
    "OTLP": (
        {
            "resourceMetrics": [
                {
                    "resource": {"attributes": attributes(service_name="plc", process_pid="7")},
                    "scopeMetrics": [
                        {
                            "metrics": [
                                {
                                    "name": "temp",
                                    "gauge": {
                                        "dataPoints": [
                                            {
                                                "timeUnixNano": str(NS),
                                                "asDouble": 1.5,
                                                "attributes": attributes(room=room),
                                            }
                                            for room in "ab"
                                        ]
                                    },
                                },
                                {
                                    "name": "starts",
                                    "sum": {
                                        "aggregationTemporality": 2,
                                        "dataPoints": [
                                            {
                                                "timeUnixNano": str(NS),
                                                "startTimeUnixNano": "1",
                                                "asInt": "3",
                                            }
                                        ],
                                    },
                                },
                            ]
                        }
                    ],
                }
            ]
        },
        [
            ("plc,room=a", T, {"temp": 1.5}),
            ("plc,room=b", T, {"temp": 1.5}),
            ("plc", T, {"starts": 3}),
        ],
    ),
    "a flag for each field": (
        {
            "ts": T,
            "temp": {"value": 0, "quality": "BadCommunicationError"},
            "hum": {"value": 2, "quality": "Good"},
        },
        [(TOPIC, T, {"hum.value": 2})],
    ),
    "a flag by suffix": (
        {"ts": T, "a": 5, "a_quality": 0, "b": 2, "b_quality": 192},
        [(TOPIC, T, {"b": 2})],
    ),
    "a flag for the record": ({"ts": T, "temp": 0, "valid": False}, [(TOPIC, T, {})]),
    "q as reactive power": (
        {"ts": T, "v": 230, "p": 5, "q": 0},
        [(TOPIC, T, {"v": 230, "p": 5, "q": 0})],
    ),
    "quality as a measurement": (
        {"ts": T, "rssi": -60, "quality": 24},
        [(TOPIC, T, {"rssi": -60, "quality": 24})],
    ),
    "a missing-value code": ({"ts": T, "a": -9999, "b": -999}, [(TOPIC, T, {"b": -999})]),
}

ENVELOPES = {
    "EMQX, with the sensor's own time": (
        {
            "id": "0006",
            "topic": "a/b",
            "qos": 1,
            "node": "emqx@h",
            "clientid": "c",
            "timestamp": MS + 900,
            "publish_received_at": MS + 900,
            "payload": json.dumps({"ts": T, "temp": 1}),
        },
        [("a/b", T, {"payload.temp": 1})],
    ),
    "MQTT, a bare number": (
        {"tst": ISO, "topic": "a/b", "qos": 0, "retain": 0, "payloadlen": 4, "payload": "21.5"},
        [("a/b", T, {"payload": 21.5})],
    ),
    "mosquitto_sub, whose time has two zones": (
        {"tst": "2023-11-14T23:13:20.000000Z+0100", "topic": "a", "qos": 0, "payload": "1"},
        [("a", T, {"payload": 1})],
    ),
    "a guessed time that cannot be read": (
        {"updated": "2023-11-14 22:13 IST", "cpu_time_ns": 2 * 10**9},
        [(TOPIC, RECORD_TIME, {"cpu_time_ns": 2 * 10**9})],
    ),
    "JSON encoded twice": (json.dumps(json.dumps({"ts": T, "temp": 1})), [(TOPIC, T, {"temp": 1})]),
    "The Things Stack, with a counter that looks like a time": (
        {
            "end_device_ids": {"device_id": "p", "dev_eui": "70B3"},
            "received_at": ISO,
            "uplink_message": {
                "f_cnt": 4,
                "frm_payload": "AQ==",
                "decoded_payload": {"temp": 1},
                "rx_metadata": [{"timestamp": T - 9999, "rssi": -60}],
                "settings": {"timestamp": T - 9999, "data_rate": {"lora": {"spreading_factor": 7}}},
                "consumed_airtime": "0.05s",
            },
        },
        [("p", T, {"uplink_message.decoded_payload.temp": 1})],
    ),
    "ChirpStack": (
        {
            "deduplicationId": "x",
            "time": ISO,
            "deviceInfo": {"deviceName": "p", "devEui": "01"},
            "adr": True,
            "dr": 5,
            "fCnt": 7,
            "fPort": 1,
            "data": "1234",
            "object": {"temp": 1},
            "rxInfo": [{"gatewayId": g, "rssi": -60, "snr": 9} for g in "ab"],
            "txInfo": {"frequency": 868100000},
        },
        [("p", T, {"object.temp": 1})],
    ),
    "Helium": (
        {
            "id": "5d2e8c7a-1b7e-4c5e-9d53-0a6a3f1c2b11",
            "dev_eui": "A8",
            "fcnt": 3,
            "port": 2,
            "payload": "AQ==",
            "payload_size": 1,
            "reported_at": MS,
            "decoded": {"payload": {"temp": 1}, "status": "success"},
            "hotspots": [{"name": "h", "rssi": -90}],
        },
        [("A8", T, {"decoded.payload.temp": 1})],
    ),
    "an AWS shadow": (
        {
            "state": {"desired": {"temp": 5}, "reported": {"temp": 1}},
            "metadata": {"reported": {"temp": {"timestamp": T - 5}}},
            "version": 12,
            "timestamp": T,
        },
        [(TOPIC, T, {"state.reported.temp": 1})],
    ),
    "Azure's routing, in base64": (
        {
            "EnqueuedTimeUtc": ISO,
            "Properties": {},
            "SystemProperties": {"connectionDeviceId": "d", "connectionDeviceGenerationId": "6371"},
            "Body": base64({"temp": 1}),
        },
        [("d", T, {"Body.temp": 1})],
    ),
    "Azure's Event Grid": (
        {
            "id": "9",
            "topic": "/hubs/h",
            "subject": "devices/d",
            "eventTime": ISO,
            "dataVersion": "1",
            "data": {"body": {"temp": 1}, "systemProperties": {"iothub-connection-device-id": "d"}},
        },
        [("d", T, {"data.body.temp": 1})],
    ),
    "Google's Pub/Sub": (
        {
            "message": {
                "data": base64({"temp": 1}),
                "attributes": {"deviceId": "d", "deviceNumId": "281"},
                "messageId": "77",
                "publishTime": ISO,
            },
            "subscription": "s",
        },
        [("d", T, {"message.data.temp": 1})],
    ),
    "CloudEvents": (
        {
            "specversion": "1.0",
            "id": "A234",
            "source": "/plant",
            "subject": "oven",
            "time": ISO,
            "data": {"temp": 1},
        },
        [("oven", T, {"data.temp": 1})],
    ),
    "a home-made envelope": (
        {
            "timestamp": 2_863_881_442,
            "received_at": ISO,
            "rssi": -60,
            "counter": 9,
            "battery": 3,
            "data": {"temp": 1},
        },
        [(TOPIC, T, {"battery": 3, "data.temp": 1})],
    ),
    "a clock that was never set": (
        {"time": 5400, "receivedAt": ISO, "temp": 1},
        [(TOPIC, T, {"temp": 1})],
    ),
    "a date that is not the reading's": (
        {"calibrated_at": ISO, "temp": 1},
        [(TOPIC, RECORD_TIME, {"temp": 1})],
    ),
    "a compact stamp": ({"time": 20231114221320, "temp": 1}, [(TOPIC, T, {"temp": 1})]),
    "MongoDB": (
        {"ts": {"$date": {"$numberLong": str(MS)}}, "temp": {"$numberDouble": "1.5"}},
        [(TOPIC, T, {"temp": 1.5})],
    ),
    "a topic and a payload alone": (
        {"topic": "a/b", "ts": T, "payload": 1},
        [("a/b", T, {"payload": 1})],
    ),
    "seconds and nanoseconds": (
        {"stamp": {"secs": T, "nsecs": 500_000_000}, "temp": 1},
        [(TOPIC, T + 0.5, {"temp": 1})],
    ),
    "JavaScript's Long": (
        {"ts": {"low": MS % 2**32 - 2**32, "high": MS >> 32, "unsigned": True}, "temp": 1},
        [(TOPIC, T, {"temp": 1})],
    ),
    "Avro's unions as JSON": (
        {"sensor": {"string": "a"}, "ts": {"long": MS}, "temp": {"double": 1}},
        [("a", T, {"temp.double": 1})],
    ),
    "a list under a counter's name": (
        {"status": [{"path": "depth", "value": 1, "t": MS}]},
        [("depth", T, {"value": 1})],
    ),
    "a read that did not succeed": ({"ts": T, "value": 0, "success": False}, [(TOPIC, T, {})]),
    "a bare id that is a name": ({"id": "pump7", "ts": T, "temp": 1}, [("pump7", T, {"temp": 1})]),
    "a bare id that is the message's": (
        {"id": "msg-17", "ts": T, "temp": 1},
        [(TOPIC, T, {"temp": 1})],
    ),
    "Debezium": (
        change(
            "c",
            {"id": 17, "sensor_id": "s", "ts": T * 10**6, "temp": {"scale": 2, "value": "CG0="}},
        ),
        [("s", T, {"after.temp": 21.57})],
    ),
    "Debezium, a row without a sensor or a time": (
        change("r", {"id": 17, "temp": 1}),
        [("readings", T, {"after.temp": 1})],
    ),
    "Debezium, a row that is updated": (
        change("u", {"id": 4, "temp": 2}, {"id": 4, "temp": 1}),
        [("4", T, {"after.temp": 2})],
    ),
    "Debezium, a deletion": (change("d", None, {"id": 4, "temp": 1}), []),
}

_TWO = [(T, 1), (T + 5, 2)]
SERIES = {
    "Prometheus's range answer": (
        {
            "status": "success",
            "data": {
                "resultType": "matrix",
                "result": [
                    {
                        "metric": {"__name__": "up", "job": "a"},
                        "values": [[t, str(v)] for t, v in _TWO],
                    }
                ],
            },
        },
        [("up,job=a", t, {"up": v}) for t, v in _TWO],
    ),
    "Prometheus's instant answer, of an expression": (
        {"data": {"result": [{"metric": {"job": "a"}, "value": [T, "1"]}]}},
        [("job=a", T, {"value": 1})],
    ),
    "VictoriaMetrics": (
        {"metric": {"__name__": "up"}, "values": [1, 2], "timestamps": [MS, MS + 5000]},
        [("up", t, {"up": v}) for t, v in _TWO],
    ),
    "Graphite": (
        [{"target": "a.temp", "datapoints": [[v, t] for t, v in _TWO]}],
        [("a.temp", t, {"value": v}) for t, v in _TWO],
    ),
    "OpenTSDB": (
        [{"metric": "temp", "tags": {"host": "h"}, "dps": {str(t): v for t, v in _TWO}}],
        [("h", t, {"temp": v}) for t, v in _TWO],
    ),
    "InfluxDB": (
        {
            "results": [
                {
                    "statement_id": 0,
                    "series": [
                        {
                            "name": "air",
                            "tags": {"room": room},
                            "columns": ["time", "temp"],
                            "values": [[ISO, 1]],
                        }
                        for room in "ab"
                    ],
                }
            ]
        },
        [("air/a", T, {"temp": 1}), ("air/b", T, {"temp": 1})],
    ),
    "parallel arrays": (
        {"hourly_units": {"temp": "C"}, "hourly": {"time": [ISO, LATER], "temp": [1, 2]}},
        [(TOPIC, t, {"temp": v}) for t, v in _TWO],
    ),
    "SenML by unit, out of order": (
        [{"bn": "cart", "bt": T, "bu": "%RH", "t": 5, "v": 2}, {"u": "lon", "v": 11}, {"v": 1}],
        [("cart", T, {"lon": 11, "%RH": 1}), ("cart", T + 5, {"%RH": 2})],
    ),
    "SenML's draft, as LwM2M sends it": (
        {"bn": "pump/", "bt": T, "e": [{"n": "a", "v": 1}, {"n": "b", "v": 2, "t": 5}]},
        [("pump", T, {"a": 1}), ("pump", T + 5, {"b": 2})],
    ),
    "line protocol with = and a line end": (
        f'a=b,site=x s="one\ntwo",v=1 {NS}\nc v=2 {NS}',
        [("a=b,site=x", T, {"v": 1}), ("c", T, {"v": 2})],
    ),
}

GATEWAYS = LISTS | INDUSTRIAL | ENVELOPES | SERIES
