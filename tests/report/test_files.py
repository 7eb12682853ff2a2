import csv

import polars as pl

from streamcpd.report.files import to_csv


def test_a_csv_has_no_formula_and_no_control_or_direction_code():
    table = pl.DataFrame({"=a\x1b": ["@b\u202e\n"], "names": [["-c", "d\t"]], "size": [-1.5]})
    assert list(csv.reader(to_csv(table).decode().splitlines())) == [
        [r"'=a\x1b", "names", "size"],
        [r"'@b\u202e\n", r"'-c; d\t", "-1.5"],
    ]
