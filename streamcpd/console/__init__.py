"""The live console: a web server, in a process of its own, that reads a whole group from Kafka.

process.py    starts it beside the workers
server.py     its routes; `access.py` says who may use them
group.py      follows the group's topics; `alerts.py` holds the alerts and verdicts among them
listing.py, overview.py, incidents.py, readings.py, archived.py    what the pages show
steering.py   what their buttons do
page/         the pages' own script and layout; the chart and the style are in `streamcpd/web`
"""
