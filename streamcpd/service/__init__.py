"""The Kafka service. Each package imports only those below it.

worker/      the processes, and their membership of the consumer group
excerpts/    the readings around alerts, for the console
incidents/   tracking and delivering incidents; operators' commands
jobs/        the work on one partition; `detection.py` has the loop from fetch to commit
monitoring/  metrics, probes and logs
analysis/    messages to alerts: decode, admit, detect
archive/     readings as Parquet
kafka/       clients whose every wait is bounded

`settings.py` is what a worker is told, `state.py` what outlives it, and `publisher.py` sends logs.
"""
