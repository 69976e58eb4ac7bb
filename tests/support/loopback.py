"""A web server on loopback that records requests and answers as a test tells it."""

import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace
from urllib.parse import parse_qsl, urlsplit


@contextmanager
def web_server(answer):
    """`answer(request)` gives a status and a JSON value or bytes. Set `.answer` to change it."""
    mock = SimpleNamespace(answer=answer, requests=[])

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            url, length = urlsplit(self.path), int(self.headers.get("Content-Length", 0))
            request = SimpleNamespace(
                path=url.path, query=dict(parse_qsl(url.query)), body=self.rfile.read(length)
            )
            mock.requests.append(request)
            status, value = mock.answer(request)
            body = value if isinstance(value, bytes) else json.dumps(value).encode()
            self.send_response(status)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

        def do_POST(self):
            self.do_GET()

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        mock.address = f"127.0.0.1:{server.server_port}"
        thread = threading.Thread(target=server.serve_forever, args=(0.01,))
        thread.start()
        try:
            yield mock
        finally:
            server.shutdown()
            thread.join()
