import threading

from streamcpd.errors import StreamcpdError
from streamcpd_offline.review.background import BackgroundTask


def test_failed_work_is_reported_and_tried_again():
    mended, done = threading.Event(), threading.Event()

    def work():
        if not mended.is_set():
            raise StreamcpdError("the broker is away")
        done.set()

    background = BackgroundTask(work)
    background.request()
    background.wait()
    assert (background.busy, background.problem) == (True, "the broker is away")
    mended.set()
    background.request()
    assert done.wait(60)
    background.close()
