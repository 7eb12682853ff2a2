"""What every registered format must do. Avro, which needs a registry, is in test_avro.py."""

import random

import numpy as np
import pytest
from click.testing import CliRunner

from streamcpd.cli.main import main
from streamcpd.readings.messages import REASONS, formats
from streamcpd.readings.messages.reader import MessageReader
from streamcpd.readings.options import FILE_FORMATS, MessageOptions
from tests.readings.samples import MESSAGES, ROUNDS, as_bytes, damaged, decode, rows_of

READER = MessageReader(MessageOptions())
every_format = pytest.mark.parametrize("name", [n for n in formats.FORMATS if n in FILE_FORMATS])


def run(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


@every_format
def test_its_example_is_recognised_alone_and_in_a_batch(name):
    example = READER.formats[name].example
    assert READER.format_of(READER.message(example)) == name
    (row,) = rows_of(decode([example], format=name).readings)
    assert 21.5 in row[2].values()
    assert rows_of(decode([example] * 20).readings) == [row] * 20


@every_format
def test_it_claims_no_message_of_another_format(name):
    for format, _, payload, _ in MESSAGES.values():
        assert format == name or READER.format_of(READER.message(as_bytes(payload))) != name


@every_format
@pytest.mark.parametrize("named", [False, True])
def test_a_file_of_its_messages_is_read(folder, name, named):
    content = (READER.formats[name].example + b"\n") * 3
    series = folder.one(content, input_format=name if named else "auto")
    assert np.count_nonzero(series.values == 21.5) >= 3


@every_format
def test_help_and_errors_name_it(name):
    for command, option in (("replay", "--input-format"), ("run", "--message-format")):
        assert name in run(command, "--help").stdout.partition(option)[2].partition(" --")[0]
        assert repr(name) in run(command, option, "nonsense").stderr
    assert name in decode(["hello"]).rejected[0].detail


@pytest.mark.parametrize("seed", range(ROUNDS))
@pytest.mark.parametrize("name", ["auto", *every_format.args[1]])
def test_a_damaged_message_is_read_or_rejected(name, seed):
    rng = random.Random(seed)
    whole = [as_bytes(case[2]) for case in MESSAGES.values()]
    whole += [format.example for format in READER.formats.values()]
    messages = [damaged(rng, message) for message in whole for _ in range(100)]
    decoded = decode(messages, format=name)
    fates = [*set(decoded.row_messages.tolist()), *(each.message for each in decoded.rejected)]
    assert sorted(fates) == list(range(len(messages)))
    assert {each.reason for each in decoded.rejected} <= set(REASONS)
    assert np.isfinite(decoded.readings.cell_values).all()
    assert not np.isinf(decoded.readings.times).any()
