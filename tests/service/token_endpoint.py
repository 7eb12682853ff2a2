"""An OAuth token endpoint on loopback. Its unsigned tokens suit Kafka's default validator."""

import base64
import json
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs


class TokenEndpoint(ThreadingHTTPServer):
    def __init__(self, client, secret):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_address[1]}/token"
        self.client, self.login = client, base64.b64encode(f"{client}:{secret}".encode()).decode()
        self.lifetime, self.status = 3600, 200
        self.tokens, self.paths = [], []
        threading.Thread(target=self.serve_forever, args=[0.02], daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    def grant(self, scope):
        now = time.time()
        claims = {"sub": self.client, "iat": now, "exp": now + self.lifetime, "scope": scope}
        parts = (json.dumps(part).encode() for part in ({"alg": "none"}, claims))
        token = b"".join(base64.urlsafe_b64encode(part).rstrip(b"=") + b"." for part in parts)
        self.tokens.append(token.decode())
        return {"access_token": token.decode(), "token_type": "Bearer", "expires_in": self.lifetime}


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        server = self.server
        server.paths.append(self.path)
        form = parse_qs(self.rfile.read(int(self.headers.get("Content-Length", 0))).decode())
        if server.status != 200:
            status, answer = server.status, {}
        elif self.headers["Authorization"] != f"Basic {server.login}":
            status, answer = 401, {"error": "invalid_client"}
        elif form.get("grant_type") != ["client_credentials"]:
            status, answer = 400, {"error": "unsupported_grant_type"}
        else:
            status, answer = 200, server.grant(form.get("scope", ["none"])[0])
        self.send_response(status)
        self.send_header("Location", "/elsewhere")
        self.end_headers()
        self.wfile.write(json.dumps(answer).encode())

    do_GET = do_POST

    def log_message(self, *_):
        pass
