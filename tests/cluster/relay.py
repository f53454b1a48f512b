"""Stands before the tests' own S3 server, to count what is downloaded and to answer as other stores do."""

import http.client
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


class Relay(ThreadingHTTPServer):
    def __init__(self, endpoint):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.behind, self.url = endpoint.removeprefix("http://"), f"http://127.0.0.1:{self.server_port}"
        self.sent = self.refused = 0
        self.refuse("", 0, None, 0)
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def refuse(self, methods, status, code, times):
        self.methods, self.status, self.times = methods.split(), status, times
        self.refusal = f"<Error><Code>{code}</Code><Message>No</Message></Error>".encode() if code else b""

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"

    def relay(self):
        relay, body = self.server, self.rfile.read(int(self.headers.get("Content-Length", 0)))
        if self.command in relay.methods and relay.refused < relay.times:
            relay.refused += 1
            status, content, headers = relay.status, relay.refusal, {"Content-Length": len(relay.refusal)}
        else:
            connection = http.client.HTTPConnection(relay.behind)
            connection.request(self.command, self.path, body, {k: v for k, v in self.headers.items() if k != "Expect"})
            response = connection.getresponse()
            status, content, headers = response.status, response.read(), dict(response.headers)
            connection.close()
            relay.sent += len(content)
        self.send_response_only(status)
        for name, value in (headers | {"Connection": "close"}).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(content * (self.command != "HEAD"))

    do_GET = do_HEAD = do_PUT = do_POST = do_DELETE = relay

    def log_message(self, *_):
        pass
