import re

import pytest
from rest_framework.test import APIClient

from inventory.accounts.models import Membership

NEW_PASSWORD = "a spruce among pines"


def test_a_stranger_is_told_that_nobody_is_logged_in(browser):
    state = browser().session_state
    assert (state["user"], state["organisations"], state["share"]) == (None, [], None)


def test_logging_in_and_out(browser, editor):
    page = browser()
    state = page.log_in(editor.email.upper()).json()
    assert (state["user"]["email"], state["organisation"]["role"]) == (editor.email, "editor")
    assert page.get("/api/v1/drives/").status_code == 200
    assert page.delete("/api/v1/session/").status_code == 204
    assert page.get("/api/v1/drives/").status_code == 401


def test_a_wrong_password_is_answered_like_an_unknown_address(browser, editor):
    wrong, unknown = browser().log_in(editor.email, "wrong"), browser().log_in("nobody@example.com")
    assert wrong.status_code == unknown.status_code == 400
    assert wrong.json() == unknown.json()


def test_guessing_locks_the_account_for_a_while_from_every_address(browser, editor, viewer, settings):
    settings.LOGINS_PER_MINUTE = 3
    for number in range(3):
        guess = {"email": editor.email, "password": "guess"}
        assert browser().post("/api/v1/session/", guess, REMOTE_ADDR=f"127.0.0.{number + 2}").status_code == 400
    refused = browser().log_in(editor.email)
    assert (refused.status_code, refused["Retry-After"]) == (429, "60")
    assert browser().log_in(viewer.email).status_code == 200


def test_guesses_at_the_present_password_are_counted_whatever_else_they_name(api, settings):
    settings.LOGINS_PER_MINUTE = 2
    guesses = [{"old_password": "guess", "password": NEW_PASSWORD, "email": f"{n}@example.com"} for n in range(3)]
    assert [api.post("/api/v1/password/", guess).status_code for guess in guesses] == [400, 400, 429]


def test_one_address_cannot_try_account_after_account(browser, settings):
    settings.LOGINS_PER_MINUTE = 1
    page = browser()
    statuses = [
        page.post(
            "/api/v1/session/",
            {"email": f"user{number}@example.com", "password": "guess"},
            HTTP_X_FORWARDED_FOR=f"127.0.1.{number}",  # with no proxy in front, anyone can write this
        ).status_code
        for number in range(7)
    ]
    assert statuses == [400] * 6 + [429]


def test_another_site_can_neither_log_a_browser_in_nor_write_with_its_login(browser, editor):
    forger = APIClient(enforce_csrf_checks=True)
    login = {"email": editor.email, "password": "correct horse battery"}
    assert forger.post("/api/v1/session/", login).status_code == 403
    page = browser()
    page.log_in(editor.email)
    forger.cookies = page.cookies
    assert forger.post("/api/v1/rigs/", {"name": "Harvester"}).status_code == 403
    assert page.post("/api/v1/rigs/", {"name": "Harvester"}).status_code == 201


def test_language_and_units_follow_the_user(browser, client_for, viewer):
    assert client_for(viewer).patch("/api/v1/session/", {"language": "fi", "units": "us"}).status_code == 200
    assert client_for(viewer).patch("/api/v1/session/", {"language": "xx"}).status_code == 400
    user = browser().log_in(viewer.email).json()["user"]
    assert (user["language"], user["units"]) == ("fi", "us")


def test_a_member_of_two_organisations_acts_in_one_at_a_time(
    browser, api, editor, other_organisation, make_stand, make_run
):
    Membership.objects.create(user=editor, organisation=other_organisation, role="viewer")
    make_run(make_stand(organisation=other_organisation))
    page = browser()
    assert len(page.log_in(editor.email).json()["organisations"]) == 2
    assert page.get("/api/v1/drives/").json()["count"] == 0
    page.patch("/api/v1/session/", {"organisation": other_organisation.pk})
    assert page.get("/api/v1/drives/").json()["count"] == 1
    assert page.post("/api/v1/rigs/", {"name": "Harvester"}).status_code == 403
    assert api.patch("/api/v1/session/", {"organisation": other_organisation.pk}).status_code == 400
    assert len(api.get("/api/v1/session/").json()["organisations"]) == 1


def test_nobody_switches_to_an_organisation_that_is_not_theirs(browser, editor, other_organisation):
    page = browser()
    page.log_in(editor.email)
    assert page.patch("/api/v1/session/", {"organisation": other_organisation.pk}).status_code == 404


def test_changing_the_password_logs_other_browsers_out(browser, editor):
    here, elsewhere = browser(), browser()
    here.log_in(editor.email), elsewhere.log_in(editor.email)
    change = {"old_password": "correct horse battery", "password": NEW_PASSWORD}
    assert here.post("/api/v1/password/", change | {"old_password": "wrong"}).status_code == 400
    assert here.post("/api/v1/password/", change).status_code == 204
    assert here.session_state["user"] and not elsewhere.session_state["user"]


@pytest.fixture
def reset_link(browser, editor, letters):
    assert browser().post("/api/v1/password/reset/", {"email": editor.email}).status_code == 204
    (letter,) = letters
    assert letter.to == [editor.email]
    return re.search(r"/reset/(?P<uid>\d+)/(?P<token>\S+)", letter.body).groupdict()


def test_a_mailed_link_resets_the_password_once(browser, editor, reset_link):
    page, confirm = browser(), "/api/v1/password/reset/confirm/"
    assert "password" in page.post(confirm, reset_link | {"password": "short"}).json()["error"]["fields"]
    assert page.post(confirm, reset_link | {"password": NEW_PASSWORD}).status_code == 204
    assert page.post(confirm, reset_link | {"password": NEW_PASSWORD + "!"}).status_code == 400
    assert page.log_in(editor.email, NEW_PASSWORD).status_code == 200


def test_a_reset_link_opens_no_other_account(browser, admin, reset_link):
    attempt = reset_link | {"uid": admin.pk, "password": NEW_PASSWORD}
    assert browser().post("/api/v1/password/reset/confirm/", attempt).status_code == 400


def test_an_unknown_address_gets_no_letter_and_the_same_answer(browser, letters):
    assert browser().post("/api/v1/password/reset/", {"email": "nobody@example.com"}).status_code == 204
    assert letters == []
