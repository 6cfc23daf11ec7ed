"""Names are resolved by a stub, and the only socket that can be opened is the test's own receiver."""

import json
import socket
import ssl
import time
from contextlib import suppress
from datetime import timedelta
from ipaddress import ip_address

import pytest
import trustme
from django.utils import timezone
from standardwebhooks import Webhook as Verifier
from standardwebhooks import WebhookVerificationError

from inventory.drives.models import Run
from inventory.drives.signals import run_ended
from inventory.exchange import tasks
from inventory.exchange.models import Delivery
from inventory.exchange.webhooks import services, transport

ROOT = "/api/v1/webhooks/"


@pytest.fixture(autouse=True)
def names(monkeypatch, receiver, settings):
    """What the resolver answers. Whatever it is, a connection to anything but the receiver fails the test."""
    known, connect = {"receiver.test": ["127.0.0.1"]}, socket.create_connection

    def resolve(host):
        if host not in known:
            raise socket.gaierror
        return known[host]

    def connect_to_receiver(address, *more):
        assert address == receiver.server_address
        return connect(address, *more)

    monkeypatch.setattr(transport, "resolve", resolve)
    monkeypatch.setattr(transport.socket, "create_connection", connect_to_receiver)
    settings.WEBHOOK_NETWORKS = ["127.0.0.1/32"]
    return known


@pytest.fixture
def boss(client_for, admin):
    return client_for(admin)


@pytest.fixture
def webhook(boss, receiver):
    response = boss.post(ROOT, {"url": f"http://receiver.test:{receiver.server_port}/hök?a=1"})
    assert response.status_code == 201, response.content
    return response.json()


@pytest.fixture
def end_run(make_run, stand):
    def end(stand=stand, **fields):
        run = make_run(stand, ended_at=timezone.now(), **fields)
        run_ended.send(Run, run=run)
        return run

    return end


def work(wait=False):
    """Does what the worker would, once any wait has passed."""
    if wait:
        Delivery.objects.exclude(next_attempt_at=None).update(next_attempt_at=timezone.now())
    for delivery in Delivery.objects.all():
        tasks.deliver_webhook(str(delivery.pk))


def log(boss, webhook):
    return boss.get(f"{ROOT}{webhook['id']}/deliveries/").json()["results"]


def test_an_ended_run_is_announced_once_with_a_signature(boss, webhook, receiver, end_run):
    run = end_run(state="failed", error="The log is empty.")
    run_ended.send(Run, run=run)
    work()
    work(wait=True)
    ((path, headers, body),) = receiver.calls
    assert (path, headers["Host"]) == ("/h%C3%B6k?a=1", f"receiver.test:{receiver.server_port}")
    message = Verifier(webhook["secret"]).verify(body, headers)
    assert message["type"] == "run.ended"
    wanted = {"drive": str(run.drive_id), "state": "failed", "error": "The log is empty."}
    assert wanted.items() <= message["data"].items()
    with pytest.raises(WebhookVerificationError):
        Verifier(webhook["secret"]).verify(body.replace(b"failed", b"done"), headers)
    (entry,) = log(boss, webhook)
    assert (entry["id"], entry["state"], entry["attempts"][0]["status"]) == (headers["webhook-id"], "delivered", 204)
    assert "secret" not in boss.get(f"{ROOT}{webhook['id']}/").json()


def test_a_failed_call_waits_and_is_tried_again_under_one_id(boss, webhook, receiver, end_run):
    receiver.answers = [500, lambda call: call.connection.close()]
    end_run()
    work()
    work()
    assert len(receiver.calls) == 1
    work(wait=True)
    work(wait=True)
    (entry,) = log(boss, webhook)
    assert (entry["state"], [attempt["status"] for attempt in entry["attempts"]]) == ("delivered", [500, None, 204])
    assert {headers["webhook-id"] for _, headers, _ in receiver.calls} == {entry["id"]}


def test_it_gives_up_after_the_eighth_attempt(boss, webhook, receiver, end_run):
    receiver.answers = [503] * 10
    end_run()
    for _ in range(10):
        work(wait=True)
    assert len(receiver.calls) == 8
    assert [(entry["state"], entry["next_attempt_at"]) for entry in log(boss, webhook)] == [("failed", None)]


def test_a_lost_nudge_and_a_lost_announcement_are_made_up_for(webhook, make_run, stand, monkeypatch):
    make_run(stand, ended_at=timezone.now() - timedelta(hours=1))  # before the webhook was made
    run = make_run(stand, ended_at=timezone.now())
    tasks.tidy_deliveries()
    tasks.tidy_deliveries()
    nudged = []
    monkeypatch.setattr(tasks, "send", lambda task, delivery_id: nudged.append(delivery_id))
    tasks.nudge_due_deliveries()
    assert nudged == [str(run.deliveries.get().pk)]


def test_the_log_is_kept_for_a_month(webhook, end_run):
    old, recent = end_run(), end_run()
    work()
    old.deliveries.update(created_at=timezone.now() - timedelta(days=31))
    services.clear_old_deliveries()
    assert [delivery.run for delivery in Delivery.objects.all()] == [recent]


def test_other_organisations_and_switched_off_webhooks_hear_nothing(
    boss, webhook, receiver, end_run, make_stand, other_organisation, api, client_for, outsider
):
    end_run(make_stand(organisation=other_organisation))
    assert not Delivery.objects.exists()
    end_run()
    boss.patch(f"{ROOT}{webhook['id']}/", {"active": False})
    end_run()
    work(wait=True)
    assert receiver.calls == []
    assert api.get(ROOT).status_code == 403
    assert client_for(outsider).get(f"{ROOT}{webhook['id']}/deliveries/").status_code == 404


def test_a_redirect_is_not_followed(boss, webhook, receiver):
    receiver.answers = [307]
    assert boss.post(f"{ROOT}{webhook['id']}/ping/").status_code == 202
    work()
    assert len(receiver.calls) == 1
    assert "redirect" in log(boss, webhook)[0]["attempts"][0]["error"]


def test_a_new_test_message_takes_the_place_of_one_that_waits(boss, webhook, receiver, end_run):
    end_run()
    for _ in range(3):
        boss.post(f"{ROOT}{webhook['id']}/ping/")
    work()
    assert sorted(json.loads(body)["type"] for _, _, body in receiver.calls) == ["ping", "run.ended"]


def test_a_name_that_turns_private_is_refused_at_the_call(boss, receiver, names, settings, end_run):
    settings.WEBHOOK_NETWORKS = []
    webhook = boss.post(ROOT, {"url": f"http://later.test:{receiver.server_port}/"}).json()
    names["later.test"] = ["127.0.0.1"]
    end_run()
    work()
    (entry,) = log(boss, webhook)
    assert (entry["state"], receiver.calls) == ("failed", [])
    assert "private" in entry["attempts"][0]["error"]


def test_the_call_goes_to_the_address_that_was_checked(receiver, monkeypatch):
    answers = [["127.0.0.1"]]
    monkeypatch.setattr(transport, "resolve", lambda host: answers.pop())  # a second look-up would fail
    assert transport.post(f"http://once.test:{receiver.server_port}/", b"{}", {}, ["127.0.0.1/32"]) == 204


def test_a_receiver_that_dribbles_is_cut_off(receiver, monkeypatch):
    def dribble(call):
        with suppress(OSError):
            for _ in range(500):
                call.connection.sendall(b"H")
                time.sleep(0.02)

    receiver.answers = [dribble]
    monkeypatch.setattr(transport, "DEADLINE_S", 0.3)
    with pytest.raises(transport.Undeliverable, match="did not answer in time"):
        transport.post(f"http://receiver.test:{receiver.server_port}/", b"{}", {}, ["127.0.0.1/32"])


def test_https_needs_a_trusted_certificate_for_the_name(receiver, names, monkeypatch, tmp_path):
    authority, context = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("receiver.test").configure_cert(context)
    accept = receiver.get_request

    def accept_tls():
        link, address = accept()
        return context.wrap_socket(link, server_side=True), address

    receiver.get_request, names["other.test"] = accept_tls, ["127.0.0.1"]

    def post(host):
        return transport.post(f"https://{host}:{receiver.server_port}/", b"{}", {}, ["127.0.0.1/32"])

    with pytest.raises(transport.Undeliverable, match="not trusted"):
        post("receiver.test")
    authority.cert_pem.write_to_path(tmp_path / "authority.pem")
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "authority.pem"))
    assert post("receiver.test") == 204
    with pytest.raises(transport.Undeliverable, match="not trusted"):
        post("other.test")


@pytest.mark.parametrize(
    "url",
    ["ftp://receiver.test/", "receiver.test", "http://a:b@receiver.test/", "http://[", "http://a:x/", "http://a b/"],
)
def test_an_unusable_address_is_refused_when_it_is_given(boss, url):
    assert "url" in boss.post(ROOT, {"url": url}).json()["error"]["fields"]


def test_a_private_address_is_refused_when_it_is_given(boss, webhook, names):
    names["inside.test"] = ["127.0.0.1", "127.0.0.2"]  # one that is not allowed spoils the rest
    for response in (
        boss.post(ROOT, {"url": "http://inside.test/"}),
        boss.patch(f"{ROOT}{webhook['id']}/", {"url": "http://inside.test/"}),
    ):
        assert "private" in response.json()["error"]["message"]


def test_which_addresses_count_as_public():
    """Only classifies; nothing is called."""
    inner = ["0.0.0.0", "10.0.0.1", "100.64.0.1", "127.0.0.1", "169.254.0.1", "172.16.0.1", "192.168.0.1", "224.0.0.1"]
    inner += [
        "::",
        "::1",
        "fe80::1",
        "fc00::1",
        "fec0::1",
        "ff0e::1",
        "::ffff:10.0.0.1",
        "64:ff9b::a00:1",
        "2002:a00:1::",
    ]
    assert [address for address in inner if transport.is_public(ip_address(address))] == []
    assert all(transport.is_public(ip_address(address)) for address in ("172.32.0.1", "2a00::1", "::ffff:172.32.0.1"))


def test_an_attempt_is_never_logged_without_its_outcome(boss, webhook, receiver, end_run, monkeypatch):
    def die(_):
        raise SystemExit

    receiver.answers = [500]
    monkeypatch.setattr(services, "RETRY_AFTER_S", ())
    monkeypatch.setattr(services, "_give_up", die)
    end_run()
    with pytest.raises(SystemExit):
        work()
    (entry,) = log(boss, webhook)
    assert (len(receiver.calls), entry["state"], entry["attempts"]) == (1, "pending", [])
