"""Schemathesis over every operation of the API, in this process. FUZZ_EXAMPLES=100 digs deeper than CI has time to."""

import json
import os
import re
import socket

import pytest
import schemathesis
from django.contrib.staticfiles import finders
from django.core import signals
from django.core.wsgi import get_wsgi_application
from django.db import close_old_connections
from django.utils import timezone
from drf_spectacular.drainage import GENERATOR_STATS
from drf_spectacular.generators import SchemaGenerator
from drf_spectacular.validation import validate_schema
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st
from lxml import html
from rest_framework.renderers import JSONRenderer
from schemathesis.checks import not_a_server_error
from schemathesis.errors import FailureGroup
from schemathesis.specs.openapi import checks

from inventory.accounts.models import ShareLink, Token
from inventory.exchange.webhooks import transport
from tests.support.every_row import make_secrets, undone

schemathesis.serializer.alias("application/offset+octet-stream", "application/octet-stream")  # of tus

EXAMPLES = int(os.environ.get("FUZZ_EXAMPLES", 4))
COSTLY = ("/schema/", ".pdf")  # a second each; a PDF takes the same parameters as its page
CHECKS = [
    not_a_server_error,
    checks.status_code_conformance,
    checks.content_type_conformance,
    checks.response_headers_conformance,
    checks.response_schema_conformance,
]


@pytest.fixture(scope="module")
def document():
    GENERATOR_STATS.reset()
    return SchemaGenerator().get_schema(public=True)


@pytest.fixture
def application(monkeypatch):
    """It stays inside the test's transaction. No name resolves, and with no worker no webhook is called."""

    def resolve(host):
        raise socket.gaierror

    monkeypatch.setattr(transport, "resolve", resolve)
    for signal in (signals.request_started, signals.request_finished):
        signal.disconnect(close_old_connections)
    yield get_wsgi_application()
    for signal in (signals.request_started, signals.request_finished):
        signal.connect(close_old_connections)


def test_the_schema_is_valid_and_made_without_a_warning(document):
    validate_schema(document)
    assert not GENERATOR_STATS


def test_no_server_error_and_no_departure_from_the_schema(document, application, admin):
    ids = make_secrets(admin)
    ShareLink.objects.update(expires_at=timezone.now())  # as one that is made through the API has
    ids["items"] = ids["trees"]  # an OGC feature
    headers = {
        "Authorization": f"Bearer {Token.objects.issue(membership=admin.membership).secret}",
        "Accept-Encoding": "identity",  # within one process, the client asks for gzip but does not unpack it
    }
    schema = schemathesis.openapi.from_dict(json.loads(JSONRenderer().render(document)))
    schema.app = application
    findings, succeeded = {}, set()
    operations = [operation.ok() for operation in schema.get_all_operations()]
    for operation in operations:
        # Random ids would get no further than a 404.
        known = {
            name: str(ids[word]) for word, name in re.findall(r"([\w-]+)/\{(\w+)\}", operation.path) if word in ids
        }
        fitting, unfitting = (operation.as_strategy(mode) for mode in schemathesis.GenerationMode)

        @settings(
            max_examples=1 if operation.path.endswith(COSTLY) else EXAMPLES,
            phases=[Phase.generate],
            suppress_health_check=list(HealthCheck),
        )
        @given(fitting | unfitting, st.just(known))
        def ask(case, known):
            case.path_parameters = (case.path_parameters or {}) | known
            with undone():
                try:
                    response = case.call(headers=headers)
                    case.validate_response(response, checks=CHECKS)
                except (Exception, FailureGroup) as failure:
                    findings.setdefault(case.operation.label, getattr(failure, "message", repr(failure)))
                else:
                    if response.status_code < 300:
                        succeeded.add(case.operation.label)

        ask()
    assert not findings, "\n\n".join(f"{label}: {finding}" for label, finding in findings.items())
    always_refused = [operation.label for operation in operations if operation.label not in succeeded]
    assert len(always_refused) < 0.3 * len(operations), always_refused  # or the answers went unchecked


def test_the_reference_loads_only_files_that_this_server_has(client, db):
    page = html.fromstring(client.get("/api/v1/docs/").text)
    addresses = page.xpath("//@src | //@href")
    assert any("swagger-ui-bundle" in address for address in addresses)
    assert [address for address in addresses if not finders.find(address.removeprefix("/static/"))] == []
    assert page.xpath("//@data-schema") == ["/api/v1/schema/?format=json"]
