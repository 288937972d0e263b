"""The traffic with the stand-in for Alpaca, against Alpaca's own OpenAPI files; and TLS.

`cargo test` leaves the traffic in target/tmp.
"""

import json
import re
import socket
import ssl
import subprocess
import sys
import threading
import zipfile

import pytest
from jsonschema import Draft202012Validator, FormatChecker, ValidationError

from conftest import BINARY, ROOT

PACKAGE = "alpaca-mcp-server==2.4.0"
RFC_3339 = r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?(Z|[+-]\d\d:\d\d)"
# The descriptions allow these, and the schemas do not list them.
UNLISTED_STATUSES = {("/v2/orders:by_client_order_id", 404)}
STATUSES_OF_ANY_REQUEST = {401, 429}


class Api:
    def __init__(self, wheel):
        with zipfile.ZipFile(wheel) as archive:
            names = [name for name in archive.namelist() if re.search(r"specs/.*\.json$", name)]
            self.files = [json.loads(archive.read(name)) for name in names]

    def operation(self, method, path):
        template = re.sub(r"^/v2/orders/.+", "/v2/orders/{order_id}", path)
        (file,) = [file for file in self.files if template in file["paths"]]
        return file, file["paths"][template][method.lower()]

    def check(self, exchange):
        file, operation = self.operation(exchange["method"], exchange["path"])
        parameters = [resolved(file, parameter) for parameter in operation.get("parameters", [])]
        in_query = {parameter["name"]: parameter for parameter in parameters if parameter["in"] == "query"}
        required = {name for name, parameter in in_query.items() if parameter.get("required")}
        assert required <= set(exchange["query"]) <= set(in_query), exchange["query"]
        for name, text in exchange["query"].items():
            schema = resolved(file, in_query[name]["schema"])
            validate(file, schema, int(text) if schema.get("type") == "integer" else text, name)

        if exchange["body"] is not None:
            schema = resolved(file, json_schema(file, operation["requestBody"]))
            assert set(exchange["body"]) <= set(schema["properties"])
            validate(file, schema, exchange["body"])

        status = exchange["status"]
        if status in STATUSES_OF_ANY_REQUEST or (exchange["path"], status) in UNLISTED_STATUSES:
            return
        response = operation["responses"][str(status)]
        if status == 200:
            validate(file, json_schema(file, response), exchange["reply"])


def resolved(file, node):
    while "$ref" in node:
        target = file
        for key in node["$ref"].split("/")[1:]:
            target = target[key]
        node = target
    return node


def json_schema(file, node):
    return resolved(file, node)["content"]["application/json"]["schema"]


def validate(file, schema, value, parameter=None):
    formats = FormatChecker(["date", "uuid"])
    # A parameter that takes a time is documented to take a date as well.
    pattern = RFC_3339 + (r"|\d{4}-\d\d-\d\d" if parameter else "")
    formats.checks("date-time")(lambda text: not isinstance(text, str) or re.fullmatch(pattern, text))
    Draft202012Validator(schema | {"components": file["components"]}, format_checker=formats).validate(value)


@pytest.fixture(scope="module")
def api(tmp_path_factory):
    folder = tmp_path_factory.mktemp("specs")
    download = [sys.executable, "-m", "pip", "download", "--quiet", "--no-deps", "--dest", folder, PACKAGE]
    subprocess.run(download, check=True)
    return Api(next(folder.glob("*.whl")))


@pytest.fixture(scope="module")
def traffic():
    files = sorted((ROOT / "target/tmp/alpaca-traffic").glob("*.json"))
    return [exchange for file in files for exchange in json.loads(file.read_text())]


def test_every_request_and_reply_is_as_alpaca_documents(api, traffic):
    for exchange in {json.dumps(exchange): exchange for exchange in traffic}.values():
        api.check(exchange)


def test_the_traffic_has_every_route_that_the_program_uses(api, traffic):
    used = {api.operation(exchange["method"], exchange["path"])[1]["operationId"] for exchange in traffic}
    assert len(used) == 11, used


@pytest.mark.parametrize(
    ("part", "change"),
    [("body", {"time_in_force": "week"}), ("body", {"quantity": "1"}), ("reply", {"filled_qty": 0})],
)
def test_a_wrong_order_or_reply_would_be_noticed(api, traffic, part, change):
    order = next(each for each in traffic if each["method"] == "POST" and each["status"] == 200)
    with pytest.raises((AssertionError, ValidationError)):
        api.check(order | {part: order[part] | change})


def test_no_key_goes_to_a_server_whose_certificate_is_not_trusted(tmp_path):
    certificate, key = tmp_path / "certificate.pem", tmp_path / "key.pem"
    request = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=localhost".split()
    subprocess.run([*request, "-keyout", key, "-out", certificate], check=True, capture_output=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate, key)
    outcomes = []

    def serve(listener):
        try:
            outcomes.append(context.wrap_socket(listener.accept()[0], server_side=True).recv(4096))
        except OSError as error:
            outcomes.append(error)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        server = threading.Thread(target=serve, args=[listener], daemon=True)
        server.start()
        (tmp_path / "keys").write_text("PK0123456789ABCDEF\nsecret0123456789abcdef\n")
        (tmp_path / "rebalancerd.toml").write_text(f"""
            data.symbols = ['A']
            data.calendar = 'XNYS'
            data.source.vendor = 'alpaca'
            data.source.key_file = 'keys'
            data.source.url = 'https://127.0.0.1:{listener.getsockname()[1]}'
            daemon.network.retries = 0
            portfolio.core.policy = 'equal'
        """)
        done = subprocess.run([BINARY, "download"], cwd=tmp_path, capture_output=True, text=True)
        server.join(30)
    assert "invalid peer certificate" in done.stderr
    assert isinstance(outcomes[0], OSError)
