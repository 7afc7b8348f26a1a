"""The HTTP server."""

import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import msgspec

from leqd.outputs.live import Live


class WebServer:
    def __init__(self, address: tuple[str, int], live: Live) -> None:
        class Handler(BaseHTTPRequestHandler):
            def do_GET(self) -> None:
                trouble = live.trouble()
                status, body = 404, b"not found\n"
                if self.path == "/api/status":
                    status, body = 200, msgspec.json.encode(live.status())
                elif self.path == "/healthz":
                    status, body = 503 if trouble else 200, f"{trouble or 'ok'}\n".encode()
                self.send_response(status)
                self.end_headers()
                self.wfile.write(body)

            def log_message(self, format: str, *args: object) -> None:
                pass

        self._server = ThreadingHTTPServer(address, Handler)
        self.url = f"http://{address[0]}:{self._server.server_port}"
        threading.Thread(target=self._server.serve_forever, name="http", daemon=True).start()

    def close(self) -> None:
        self._server.shutdown()
        self._server.server_close()
