"""Back-tests on a Dask cluster.

A sensor's readings must pass through one detector in order, so the work is divided by sensor.
`inventory` finds which files hold which sensors, `shards` divides the sensors into tasks, `reading`
gives a task its readings, and `jobs` puts the results into the order of a local run. Dask does all
the scheduling, behind `client`.
"""
