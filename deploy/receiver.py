"""A webhook on loopback that prints each incident that it is sent.

python deploy/receiver.py 9095 &
streamcpd run ... --webhook http://127.0.0.1:9095
"""

import json
import sys
from collections.abc import Callable
from http.server import BaseHTTPRequestHandler, HTTPServer
from typing import Any


def show(incident: dict[str, Any]) -> None:
    heading = f"[{incident['status']}, {incident['severity']}]"
    print(f"{heading} {incident['summary']}\n    {incident['url']}", flush=True)


def webhook(port: int, receive: Callable[[dict[str, Any]], None] = show) -> HTTPServer:
    class Handler(BaseHTTPRequestHandler):
        def do_POST(self) -> None:
            receive(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(204)
            self.end_headers()

        def log_message(self, *_: Any) -> None:
            pass

    return HTTPServer(("127.0.0.1", port), Handler)


if __name__ == "__main__":
    webhook(int(sys.argv[1])).serve_forever()
