"""Plot a detector's alerts on two real logs: python -m benchmarks.real_logs OUT.png [DETECTOR]"""

import sys

from matplotlib.figure import Figure

from benchmarks.support import public_data
from streamcpd.detectors.registry import make_detector
from streamcpd.readings.files.reader import read
from streamcpd.readings.series import gather

LOGS = {
    "Machine temperature (Numenta Anomaly Benchmark)": "nab/machine_temperature_system_failure",
    "Well log (Ó Ruanaidh and Fitzgerald)": "gpcp/well_log",
}


def main(path, detector="auto"):
    figure = Figure(figsize=(11, 4.4), layout="constrained")
    for axes, (title, name) in zip(figure.subplots(len(LOGS)), LOGS.items(), strict=True):
        (series,) = gather(read([public_data(f"{name}.csv")]))
        changes = make_detector(detector).update_many(series.values, series.times)
        axes.plot(series.values, linewidth=0.5)
        for change in changes:
            colour = "tab:green" if change.returns_from else "tab:red"
            axes.axvline(change.index, color=colour, linewidth=0.9)
        alerts = sum(not change.returns_from for change in changes)
        heading = f"{title}: {alerts} alerts in red, and all-clears in green"
        axes.set_title(heading, fontsize=10, loc="left")
        axes.margins(x=0)
    figure.savefig(path, dpi=100)


if __name__ == "__main__":
    main(*sys.argv[1:])
