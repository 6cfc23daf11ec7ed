"""Passwords, and the keys that other programs use."""

import json
import threading
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, HTTPServer

from playwright.sync_api import expect
from standardwebhooks import Webhook as Verifier

RESET_PATH = """
from inventory.accounts import models, services
print(services.reset_path(models.User.objects.get(email={!r})))
"""


def test_a_forgotten_password_is_replaced_by_its_link(visit, stack, admin):
    member = visit("phone")
    member.page.goto("/")
    member.follow("Forgotten your password?")
    member.fill({"Email": admin.email})
    member.press("Send me a link")
    member.sees("is on its way")

    member.page.goto(stack.python(RESET_PATH.format(admin.email)).strip())
    member.fill({"New password": "quite another phrase"})
    member.press("Save")
    member.sees("The password has been changed.")
    member.excuse("/api/v1/session/")
    member.fill({"Email": admin.email, "Password": admin.password})
    member.press("Log in")
    expect(member.page.get_by_role("alert")).to_be_visible()
    member.log_in(replace(admin, password="quite another phrase"), "/manage/account").audit()


def test_a_token_made_in_the_pages_reads_until_it_is_revoked(visit, stack, admin):
    company = visit("phone").log_in(admin, "/manage/tokens")
    company.press("New token")
    company.fill({"Name": "QGIS"})
    company.press("Save")
    program = stack.client(company.shown_once("API token"))
    assert program.get("/api/v1/stands/").status_code == 200
    assert program.post("/api/v1/stands/", json={"name": "New"}).status_code == 403
    company.press("Close")
    company.audit()

    (row := company.page.get_by_role("listitem").filter(has_text="QGIS")).get_by_role("button").click()
    company.press("Revoke")
    expect(row).to_have_count(0)
    assert program.get("/api/v1/stands/").status_code == 401


def test_a_webhook_is_signed_with_the_secret_that_was_shown_and_its_delivery_is_listed(visit, admin):
    received = []

    class Receiver(BaseHTTPRequestHandler):
        def do_POST(self):
            received.append((self.rfile.read(int(self.headers["Content-Length"])), dict(self.headers)))
            self.send_response(204)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Receiver) as receiver:
        threading.Thread(target=receiver.handle_request, daemon=True).start()
        company = visit("phone").log_in(admin, "/manage/webhooks")
        company.press("Add a webhook")
        company.fill({"Address": f"http://127.0.0.1:{receiver.server_port}/runs"})
        company.press("Save")
        secret = company.shown_once("Signing secret")
        company.press("Close")
        company.press("Send a test")
        company.sees("Delivered")
    company.audit()
    ((body, headers),) = received
    assert Verifier(secret).verify(body, headers) == json.loads(body)
