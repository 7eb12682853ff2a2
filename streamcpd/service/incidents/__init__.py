"""The service's side of incidents and steering. `streamcpd.incidents` has the rules of grouping.

Every worker (`tasks.py`) follows the commands and reports its sensors (`reports.py`). One of them
also runs `job.py`, which tracks the incidents and hands them to `delivery.py`. Any process can
read the whole group through `view.py`, and steer it through `actions.py`.
"""
