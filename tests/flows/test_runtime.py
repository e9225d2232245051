"""A Prefect server that is absent or failing gives a message, not a traceback."""

import socket
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from apci.catalogue.workspace import Workspace
from apci.engine.errors import ApciError
from apci.flows.runtime import prefect_session


class FullDisk(BaseHTTPRequestHandler):
    """Healthy, but unable to store anything."""

    def do_GET(self):
        self.send_response(200 if self.path.endswith("/health") else 500)
        self.send_header("Content-Length", "0")
        self.end_headers()

    do_POST = do_GET

    def log_message(self, *arguments):
        pass


def test_a_server_that_cannot_record_the_run_is_named(tmp_path, monkeypatch):
    with ThreadingHTTPServer(("127.0.0.1", 0), FullDisk) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        monkeypatch.setenv("PREFECT_API_URL", f"http://127.0.0.1:{server.server_port}/api")
        with (
            pytest.raises(ApciError, match=r"could not record the run \(HTTP 500\)"),
            prefect_session(Workspace(tmp_path)),
        ):
            from prefect.client.orchestration import get_client

            get_client(sync_client=True).create_flow_from_name("trial")
        server.shutdown()


def test_a_server_that_does_not_answer_is_named(tmp_path, monkeypatch):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        monkeypatch.setenv("PREFECT_API_URL", f"http://127.0.0.1:{unused.getsockname()[1]}/api")
        with pytest.raises(ApciError, match="no Prefect server answers"), prefect_session(Workspace(tmp_path)):
            pass
