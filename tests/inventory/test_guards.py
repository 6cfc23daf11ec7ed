"""What every route shares: the error shape, the headers and the limits."""

import json
import logging

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import OperationalError
from django.http import HttpResponse
from prometheus_client.parser import text_string_to_metric_families
from rest_framework.test import APIClient

from inventory.drives import uploads
from inventory.processes.log_format import LineFormatter
from inventory.web import middleware, pages


def error(response):
    body = response.json()
    assert set(body) == {"error"} and set(body["error"]) == {"code", "message", "fields"}
    return response.status_code, body["error"]["code"]


def post_json(api, body):
    return api.post("/api/v1/rigs/", body, content_type="application/json")


def test_errors_have_one_shape(api):
    assert error(APIClient().get("/api/v1/drives/")) == (401, "not_authenticated")
    assert error(api.get("/api/v1/nothing/")) == (404, "not_found")
    assert error(api.get("/api/v1/drives/not-an-id/")) == (404, "not_found")
    assert error(api.put("/api/v1/drives/")) == (405, "method_not_allowed")
    assert error(api.get("/api/v1/drives/?state=asleep")) == (400, "invalid")
    assert error(api.get("/api/v1/drives/?search=%00")) == (400, "invalid")
    assert error(api.get("/api/v1/drives/", HTTP_HOST="elsewhere.example")) == (400, "unknown_host")
    assert error(api.post("/api/v1/rigs/", "name", content_type="text/plain")) == (415, "unsupported_media_type")
    assert error(api.post("/api/v1/rigs/", {}, HTTP_TRANSFER_ENCODING="chunked")) == (411, "length_required")
    assert api.post("/api/v1/rigs/", {}).json()["error"]["fields"] == {"name": ["This field is required."]}


@pytest.mark.parametrize(
    ("failure", "expected"),
    [
        (ZeroDivisionError("a secret"), (500, "server_error")),
        (OperationalError("a secret"), (503, "unavailable")),
        (OSError(28, "a secret"), (507, "disk_full")),
    ],
)
def test_the_servers_own_failures_have_it_too_and_give_nothing_away(api, monkeypatch, failure, expected):
    def fail(_):
        raise failure

    monkeypatch.setattr(uploads, "used_bytes", fail)
    api.raise_request_exception = False
    response = api.get("/api/v1/usage/")
    assert error(response) == expected and "secret" not in response.text


@pytest.mark.parametrize(
    "body",
    [
        "{",
        "[" * 100_000,
        "[" * 40 + "]" * 40,
        '{"name": "\\u0000"}',
        '{"name": "\\ud800"}',
        "[1e999]",
        "[NaN]",
        b"\xff",
    ],
    ids=["cut", "very deep", "deep", "null", "surrogate", "huge", "nan", "not utf-8"],
)
def test_json_that_nothing_could_use_is_refused(api, body):
    assert error(post_json(api, body)) == (400, "parse_error")


def test_bodies_are_bounded(api, stand, settings):
    settings.DATA_UPLOAD_MAX_MEMORY_SIZE, settings.DATA_UPLOAD_MAX_NUMBER_FILES = 1000, 2
    assert error(post_json(api, json.dumps({"name": "x" * 1000}))) == (413, "too_large")
    many = {"stand": stand.pk, "files": [SimpleUploadedFile(f"{number}.pcd", b"x") for number in range(3)]}
    assert error(api.post("/api/v1/drives/", many, format="multipart")) == (413, "too_large")


def test_each_caller_has_an_allowance_of_requests(api, client_for, viewer, share_client, stand, settings):
    settings.REQUESTS_PER_MINUTE = 3
    for client in (api, client_for(viewer), share_client(stand)):
        assert [client.get("/api/v1/drives/").status_code for _ in range(4)] == [200, 200, 200, 429]


def test_any_other_address_is_a_page_under_a_strict_policy(client, tmp_path, monkeypatch):
    monkeypatch.setattr(pages, "INDEX", tmp_path / "index.html")
    assert error(client.get("/stands/1")) == (503, "not_built")
    pages.INDEX.write_text("<title>Stemmap</title>")
    page = client.get("/stands/1")
    assert (page.text, page["X-Frame-Options"], page["X-Content-Type-Options"]) == (
        "<title>Stemmap</title>",
        "DENY",
        "nosniff",
    )
    policy = page["Content-Security-Policy"]
    assert "default-src 'self'" in policy and "frame-ancestors 'none'" in policy
    assert not any(word in policy for word in ("unsafe", "http", "*"))


def test_the_base_map_may_give_pictures_but_no_scripts(rf, settings):
    settings.BASE_MAP_URL = "https://tiles.example.com/{z}/{x}/{y}.png"
    policy = middleware.set_content_policy(lambda _: HttpResponse())(rf.get("/"))["Content-Security-Policy"]
    open_to_it = {rule.split()[0] for rule in policy.split("; ") if "https://tiles.example.com" in rule.split()}
    assert open_to_it == {"img-src", "connect-src"}


@pytest.mark.parametrize(
    ("kind", "encoding"),
    [
        ("text/javascript", "gzip"),
        ("application/geo+json", "gzip"),
        ("application/vnd.mapbox-vector-tile", "gzip"),
        ("application/octet-stream", None),
        ("application/vnd.openxmlformats-officedocument.spreadsheetml.sheet", None),
    ],
)
def test_text_is_compressed_and_files_are_not(rf, kind, encoding):
    answer = middleware.compress_text(lambda _: HttpResponse(bytes(1000), kind))
    assert answer(rf.get("/", headers={"Accept-Encoding": "gzip"})).get("Content-Encoding") == encoding
    assert answer(rf.get("/")).content == bytes(1000)


def test_logs_are_json_lines_without_the_secrets_of_links(api, caplog):
    with caplog.at_level(logging.INFO, "inventory.requests"):
        api.get("/share/SECRET"), api.get("/api/v1/drives/?share=SECRET")
    records = [record for record in caplog.records if record.name == "inventory.requests"]
    lines = [LineFormatter(as_json=True).format(record) for record in records]
    assert "SECRET" not in "".join(map(LineFormatter(as_json=True).format, records))
    assert json.loads(lines[1]).items() >= {"level": "info", "path": "/api/v1/drives/", "status": 200}.items()


def test_metrics_count_runs_for_the_holder_of_their_token(client, stand, make_run, settings):
    assert client.get("/metrics", headers={"Authorization": "Bearer "}).status_code == 403
    settings.METRICS_TOKEN = "for prometheus"
    for state in ("queued", "queued", "failed"):
        make_run(stand, state=state)
    text = client.get("/metrics", headers={"Authorization": "Bearer for prometheus"}).text
    samples = [sample for family in text_string_to_metric_families(text) for sample in family.samples]
    values = {(sample.name, *sample.labels.values()): sample.value for sample in samples}
    assert [values["stemmap_runs", state] for state in ("queued", "running", "failed")] == [2, 0, 1]
    assert values["stemmap_queue_messages", "runs"] == 0 < values["stemmap_oldest_queued_seconds",]


def test_the_server_is_not_healthy_without_a_worker(client, organisation):
    response = client.get("/healthz")
    assert (response.status_code, response.json()["error"]["message"]) == (503, "The worker does not answer.")
