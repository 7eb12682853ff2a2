"""The wait for the next question, over HTTP, while the model retrains in the background.

python -m benchmarks.review_speed
"""

import json
import threading
import time
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory
from urllib.request import ProxyHandler, build_opener

import numpy as np

from benchmarks.feedback_support import readings
from benchmarks.support import cpu_seconds, print_table
from streamcpd.engine.settings import EngineSettings
from streamcpd_offline import ICPD
from streamcpd_offline.review.api import Api
from streamcpd_offline.review.journal import Journal
from streamcpd_offline.review.loading import load, open_review
from streamcpd_offline.review.server import Server

ANSWERS = 40
ROWS_A_CHANGE = 500


def feed(rows):
    rng = np.random.default_rng(0)
    levels = rng.uniform(3, 8, rows // ROWS_A_CHANGE) * (np.arange(rows // ROWS_A_CHANGE) % 2)
    return np.repeat(levels, ROWS_A_CHANGE) + rng.normal(size=rows)


def waits(review):
    """Answer with no pause at all, so that questions compete with the retraining."""
    fetch, seconds = build_opener(ProxyHandler({})).open, []
    with Server() as server:
        threading.Thread(target=server.serve, args=[Api(review)]).start()
        state = json.load(fetch(server.url + "state"))
        for number in range(ANSWERS):
            spot = {name: state["question"][name] for name in ("track", "row")}
            body = {"revision": state["revision"], "reply": "yes" if number % 3 else "no", **spot}
            start = time.perf_counter()
            state = json.load(fetch(server.url + "answer", json.dumps(body).encode()))
            seconds.append(time.perf_counter() - start)
        server.shutdown()
    review.learner.wait()
    return seconds


def retraining(values):
    session = ICPD(window=40, retrain_every=1).start(values)

    def answer_and_retrain():
        session.answer(session.candidates[0], None)
        session.retrain()

    return cpu_seconds(answer_and_retrain, repeats=2)


def main():
    load([readings(feed(2000))], EngineSettings())  # compiles the live detector
    table = []
    for rows in (100_000, 1_000_000):
        values = feed(rows)
        series, alerts = load([readings(values)], EngineSettings())
        retrain = retraining(values)
        for start in ("alerts", "glr"):
            with TemporaryDirectory() as folder, closing(Journal(Path(folder, "a"))) as journal:
                began = time.process_time()
                review = open_review(series, alerts, journal, start=start)
                opening = time.process_time() - began
                usual, worst = 1000 * np.quantile(waits(review), [0.5, 1])
            figures = [f"{usual:.0f} ms", f"{worst:.0f} ms", f"{retrain:.2f} s", f"{opening:.1f} s"]
            table.append([f"{rows:,}", start, *figures])
    waited = ["Next question, median", "Worst", "Retraining (CPU)", "Opening (CPU)"]
    print_table(["Rows", "Start", *waited], table, "The wait for a review's next question")


if __name__ == "__main__":
    main()
