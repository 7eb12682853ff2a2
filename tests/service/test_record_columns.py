"""The compiled parser of record batches, against aiokafka's builder and parser."""

import numpy as np
import pytest
from aiokafka import TopicPartition, errors
from aiokafka.record.default_records import DefaultRecordBatchBuilder
from aiokafka.record.legacy_records import LegacyRecordBatchBuilder
from aiokafka.record.memory_records import MemoryRecords

from streamcpd.readings.messages import MessageDecoder
from streamcpd.service.analysis.decoding import decode
from streamcpd.service.kafka import batches
from streamcpd.service.kafka.records import Record, RecordColumns

PARTITION = TopicPartition("readings", 0)


def batch(pairs, stamps=None):
    builder = DefaultRecordBatchBuilder(2, 0, False, -1, -1, -1, 1 << 22)
    for offset, (key, value) in enumerate(pairs):
        builder.append(offset, stamps[offset] if stamps else 10**12, key, value, [])
    return bytes(builder.build())


def parse(data):
    return RecordColumns.parse(PARTITION, [(h, h.records(data)) for h in batches.headers(data)])


@pytest.mark.parametrize("broker_stamps", [False, True])
def test_random_records_are_read_as_aiokafka_reads_them(broker_stamps):
    random = np.random.default_rng(0)
    for count in random.integers(1, 200, 30):
        sizes = random.choice([-1, 0, 1, 63, 64, 200], (count, 2))
        pairs = [[None if size < 0 else random.bytes(size) for size in row] for row in sizes]
        data = bytearray(batch(pairs, random.integers(0, 10**13, count).tolist()))
        data[batches.ATTRIBUTES_AT + 1] |= batches.APPEND_TIME * broker_stamps
        own = MemoryRecords(bytes(data)).next_batch()
        expected = [(each.offset, each.timestamp, each.key, each.value) for each in own]
        records = parse(bytes(data))
        for found in list(records), [records[at] for at in range(count)]:
            assert [(r.offset, r.timestamp, r.key, r.value) for r in found] == expected


def test_a_damaged_batch_is_refused_or_read_within_its_bytes():
    whole, random, refused = batch([(b"pump", b"21.5")] * 5), np.random.default_rng(0), 0
    for _ in range(2000):
        data = bytearray(whole)
        data[random.integers(57, len(data))] = random.integers(256)  # from the count on
        try:
            assert all(each in data for each in filter(None, parse(bytes(data)).values))
        except errors.CorruptRecordException:
            refused += 1
    assert refused > 200


def test_headers_end_at_a_batch_that_is_cut_short_or_of_an_older_format():
    new, old = batch([(b"pump", b"1")]), LegacyRecordBatchBuilder(1, 0, 1 << 20)
    old.append(0, 10**12, b"pump", b"x" * 100)
    for rest, is_older in (new[:-1], False), (bytes(old.build()), True):
        (header,) = batches.headers(new + rest)
        assert batches.is_older_format(new + rest, header.end) == is_older


@pytest.mark.parametrize(
    "odd",
    [
        [b'{"x": 1}{"x": 2}', b" "],
        [b'{"x":', b'1}{"x": 2}'],
        [b'{"x": 1}\n{"x": 2}'],
        [b'{"x": 1}\n', b'{\n"x": 2}'],
        [None, b"", b'{"x": NaN}'],
        [b'{"x": 1%b}' % (b" " * 1_100_000)],
    ],
    ids=["two in one", "one in two", "two lines", "line ends", "empty", "long"],
)
def test_messages_in_one_block_are_decoded_as_they_are_one_by_one(odd):
    values = [b'{"x": 5}'] * 20 + odd + [b'{"x": 6}'] * 20
    records = parse(batch([(b"pump", value) for value in values]))
    found, expected = (decode(MessageDecoder(), each)[0] for each in (records, list(records)))
    assert found.rejected == expected.rejected
    assert found.row_messages.tolist() == expected.row_messages.tolist()
    assert found.readings.cell_values.tolist() == expected.readings.cell_values.tolist()


def test_dead_letters_of_several_partitions_keep_their_own():
    records = [Record("readings", number, 7, None, b"pump", b"{") for number in (3, 1)]
    assert [letter.record for letter in decode(MessageDecoder(), records)[1]] == records
