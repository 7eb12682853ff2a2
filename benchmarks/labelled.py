"""Change points scored against a labelled set, by the measures of `streamcpd evaluate`."""

import json
from statistics import fmean

from streamcpd.evaluation.agreement import covering, f1


def mean_scores(folder, found):
    """Mean F1 and covering. `found` has the change points of each series that has any."""
    scores = [
        (
            f1(label["annotations"], found.get(name, []), label["margin"]),
            covering(label["annotations"], found.get(name, []), label["n"]),
        )
        for name, label in json.loads((folder / "labels.json").read_text()).items()
    ]
    return [fmean(column) for column in zip(*scores, strict=True)]
