import json

from click.testing import CliRunner

from streamcpd.cli.main import main
from tests.readings.logs import RPM, TEMP, text
from tests.readings.test_exports import EXPORTS


def inspect(*arguments, **options):
    words = ["inspect", *map(str, arguments)]
    return CliRunner().invoke(main, words, catch_exceptions=False, **options)


def test_it_shows_sensors_times_values_and_what_was_left_out(folder):
    path = folder.write(text("id,time,note,temp,rpm\n", "{i},{t:%F %T},x,{temp},{rpm}"))
    assert inspect(path).stdout.splitlines()[:7] == [
        "pump: 48 rows from 2024-03-12T09:00:00Z to 2024-03-13T08:30:00Z, every 30 min",
        "  temp  20.25, 22, 21, 22.75, 21.75, ...",
        "  rpm   990, 995, 1000, 1005, 1010, ...",
        "",
        "Left out (--value watches a field all the same):",
        "  id: it is an id or a row number",
        "  note: it holds no numbers",
    ]
    assert list(folder.path.iterdir()) == [path]


def test_json_for_programs_and_a_pipe():
    (sensor,) = json.loads(inspect("-", "--format=json", input=text()).stdout)["sensors"]
    assert (sensor["rows"], sensor["usual_step"]) == (48, 1800)
    assert [each["first_values"] for each in sensor["channels"].values()] == [TEMP[:5], RPM[:5]]


def test_an_envelope_s_fields_are_named():
    found = json.loads(inspect(EXPORTS / "emqx.jsonl", "--format=json").stdout)
    assert found["left_out"]["qos"] == "it belongs to the envelope"


def test_many_sensors_are_counted_and_can_be_chosen(folder):
    rows = (f"{i // 50},\x1b[2Js{i % 50},{i % 7}\n" for i in range(500))
    path = folder.write("time,sensor,v\n" + "".join(rows))
    shown = inspect(path, color=True).stdout
    assert "and 30 more sensors" in shown
    assert "\x1b" not in shown
    assert "s49: 10 rows" in inspect(path, "--sensor", "*s49").stdout


def test_it_needs_files_or_a_topic(folder):
    for arguments in ([], [folder.write(text()), "--topic", "t"]):
        result = inspect(*arguments)
        assert (result.exit_code, "give either files" in result.stderr) == (2, True)
