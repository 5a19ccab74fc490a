"""Spark's own submission client, against a stand-in for the API server of Kubernetes."""

import base64
import hashlib
import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from tests.running import CHECKOUT, run

pytestmark = [pytest.mark.slow, pytest.mark.platform]

# RFC 6455
WEBSOCKET_SALT = "258EAFA5-E914-47DA-95CA-C5AB0DC85B11"


class Api(BaseHTTPRequestHandler):
    """Takes any resource. A pod has ended, with the server's `exit_code`, as soon as it is made."""

    protocol_version = "HTTP/1.1"

    def do_POST(self):
        resource = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        if resource["kind"] == "Pod":
            self.server.pods[f"{self.path}/{resource['metadata']['name']}"] = resource
        self.answer(resource)

    def do_PATCH(self):
        self.do_POST()

    def do_GET(self):
        if key := self.headers["Sec-WebSocket-Key"]:
            return self.watch(key)
        if self.path not in self.server.pods:
            return self.send_error(404)
        code = self.server.exit_code
        ended = {"exitCode": code, "reason": {0: "Completed", 137: "OOMKilled"}.get(code, "Error")}
        containers = [{"name": "spark-kubernetes-driver", "state": {"terminated": ended}}]
        status = {"phase": "Failed" if code else "Succeeded", "containerStatuses": containers}
        self.answer(self.server.pods[self.path] | {"status": status})

    def watch(self, key):
        proof = base64.b64encode(hashlib.sha1((key + WEBSOCKET_SALT).encode()).digest())
        self.send_response(101)
        self.send_header("Upgrade", "websocket")
        self.send_header("Connection", "Upgrade")
        self.send_header("Sec-WebSocket-Accept", proof.decode())
        self.end_headers()
        self.rfile.read(1)
        self.close_connection = True

    def answer(self, resource):
        body = json.dumps(resource).encode()
        self.send_response(200)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)


@pytest.fixture
def api():
    with ThreadingHTTPServer(("127.0.0.1", 0), Api) as server:
        server.pods = {}
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.shutdown()


@pytest.mark.parametrize(
    ("exit_code", "status", "message"),
    [(0, 0, "output is in the cluster"), (2, 2, "refused its input"), (137, 1, "137 (OOMKilled)")],
)
def test_the_end_of_the_drivers_pod_reaches_the_caller(api, tmp_path, exit_code, status, message):
    api.exit_code = exit_code
    (tmp_path / "log4j2.properties").write_text("rootLogger.level = off")
    (tmp_path / "spark-defaults.conf").write_text(
        f"spark.master k8s://http://127.0.0.1:{api.server_port}\n"
        "spark.kubernetes.namespace graphs\n"
        "spark.kubernetes.container.image hclust\n"
        f"spark.kubernetes.file.upload.path {tmp_path.as_uri()}\n"
    )
    done = run(
        *(CHECKOUT / "spark-submit.sh", "cluster", "in", "out", "--", "--deploy-mode", "cluster"),
        cwd=tmp_path,
        SPARK_CONF_DIR=tmp_path,
        # The client must look for no real cluster's address or credentials.
        KUBERNETES_AUTH_TRYKUBECONFIG="false",
        KUBERNETES_AUTH_TRYSERVICEACCOUNT="false",
    )
    assert (done.returncode, message in done.stderr) == (status, True), done.stderr
    (pod,) = api.pods.values()
    assert f"kubectl -n graphs logs {pod['metadata']['name']}" in done.stderr
