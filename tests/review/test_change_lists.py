import pytest

from streamcpd.errors import InputError
from streamcpd_offline.review.alerts import Position
from streamcpd_offline.review.change_lists import read_alerts, read_positions
from streamcpd_offline.review.export import as_alerts, as_csv
from tests.review.support import CHANGES, alerts, review_series


@pytest.mark.parametrize(
    "content",
    [
        b"300\n600\n",
        b"300, 600",
        b"Valve changes\nindex;note\n300.0;a\n600.0;b\n",
        b"# valve changed\r\n300\r\n\r\n600\r\n",
        b"2026-03-01T10:05:00Z\n2026-03-01 11:10+01:00\n",
        "Row\tNote\r\n300\tvalve\r\n600\t\r\n".encode("utf-16"),
        "sensor;time\npump;2026-03-01 10:05\n;2026-03-01 10:10\n;\n".encode("utf-8-sig"),
    ],
)
def test_a_list_as_people_write_it(tmp_path, content):
    (tmp_path / "list").write_bytes(content)
    assert read_positions(tmp_path / "list", [review_series()]) == [
        Position(0, 300),
        Position(0, 600),
    ]


@pytest.mark.parametrize("export", [as_alerts, as_csv])
def test_an_export_can_start_the_next_review(tmp_path, reopen, export):
    all_series = [review_series(), review_series("=1+1\u202e", "a\nb")]
    (tmp_path / "list").write_bytes(export(reopen(all_series, alerts(all_series[1]))))
    assert read_positions(tmp_path / "list", all_series) == [Position(1, row) for row in CHANGES]
    assert len(reopen(all_series, [], start=str(tmp_path / "list")).marks()[1]) == len(CHANGES)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("300\n1500", "line 2 .* outside pump temp.* rows 1 to 1499"),
        ("2027-01-01", "line 1 .* outside"),
        ("300\nsoon", "line 2 .* neither a row nor a time"),
        ("stream,index\nfan,300", "'fan', which is not under review"),
        ('{"index": 300}', "line 1 .* not an alert"),
    ],
)
def test_a_bad_list_is_explained(tmp_path, content, message):
    (tmp_path / "list").write_text(content)
    with pytest.raises(InputError, match=message):
        read_positions(tmp_path / "list", [review_series()])


def test_local_times_are_in_the_zone_of_the_log(tmp_path):
    (tmp_path / "list").write_text("2026-03-01 11:05")
    assert read_positions(tmp_path / "list", [review_series()], "Europe/Berlin") == [
        Position(0, 300)
    ]


def test_a_missing_file_is_explained(tmp_path):
    with pytest.raises(InputError, match="cannot read"):
        read_alerts(tmp_path / "none.jsonl")
