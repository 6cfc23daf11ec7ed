import pytest
from django.utils import timezone

from inventory.accounts.models import Invitation, Membership

PASSWORD = "a spruce among pines"


@pytest.fixture
def boss(client_for, admin):
    return client_for(admin)


def invite(boss, email="owner@example.com", role="viewer", **fields):
    response = boss.post("/api/v1/invitations/", {"email": email, "role": role, **fields})
    assert response.status_code == 201, response.json()
    return response.json()["url"].rsplit("/", 1)[1]


def seen_stands(client):
    return {drive["stand"] for drive in client.get("/api/v1/drives/").json()["results"]}


def test_an_invited_owner_sees_the_granted_stand_and_no_other(boss, browser, letters, make_stand, make_run):
    granted, other = make_stand(), make_stand()
    make_run(granted), make_run(other)
    token = invite(boss, "Owner@Example.com", stands=[granted.pk])
    assert f"/invitation/{token}" in letters[0].body
    page = browser()
    assert page.post("/api/v1/invitations/look-up/", {"token": token}).json() == {
        "email": "owner@example.com",
        "organisation": "Example Forestry",
        "role": "viewer",
        "has_account": False,
    }
    assert page.post("/api/v1/invitations/accept/", {"token": token, "password": PASSWORD}).status_code == 200
    assert seen_stands(page) == {granted.pk}
    assert browser().post("/api/v1/invitations/accept/", {"token": token, "password": PASSWORD}).status_code == 404


def test_an_invitation_does_not_open_an_existing_account(boss, browser, outsider):
    token = invite(boss, outsider.email, "editor")
    page, accept = browser(), "/api/v1/invitations/accept/"
    assert page.post(accept, {"token": token, "password": PASSWORD}).status_code == 400
    state = page.post(accept, {"token": token, "password": "correct horse battery"}).json()
    assert (state["organisation"]["name"], len(state["organisations"])) == ("Example Forestry", 2)


def test_an_invitation_dies_when_replaced_or_expired(boss, browser):
    replaced, expired = invite(boss), invite(boss)
    assert browser().post("/api/v1/invitations/look-up/", {"token": replaced}).status_code == 404
    Invitation.objects.update(expires_at=timezone.now())
    assert browser().post("/api/v1/invitations/look-up/", {"token": expired}).status_code == 404


def test_a_member_is_not_invited_again(boss, editor):
    assert boss.post("/api/v1/invitations/", {"email": editor.email, "role": "admin"}).status_code == 409


def test_an_admin_grants_and_takes_back_stands(boss, client_for, viewer, make_stand, make_run):
    first, second = make_stand(), make_stand()
    make_run(first), make_run(second)
    member, theirs = f"/api/v1/members/{viewer.membership.pk}/", client_for(viewer)
    assert seen_stands(theirs) == {first.pk, second.pk}
    assert boss.patch(member, {"all_stands": False, "stands": [first.pk]}).json()["stands"] == [first.pk]
    assert seen_stands(theirs) == {first.pk}
    boss.patch(member, {"stands": []})
    assert seen_stands(theirs) == set()
    assert boss.patch(member, {"role": "editor", "all_stands": False}).status_code == 400
    assert boss.patch(member, {"role": "editor"}).json()["all_stands"] is True


def test_grants_stay_within_their_organisation(boss, make_user, stand, make_stand, other_organisation):
    owner, foreign = make_user(stands=[stand]), make_stand(organisation=other_organisation)
    Membership.objects.create(user=owner, organisation=other_organisation, role="viewer", all_stands=False)
    owner.granted_stands.add(foreign)
    member = f"/api/v1/members/{owner.membership.pk}/"
    assert boss.patch(member, {"stands": [foreign.pk]}).status_code == 400
    assert boss.patch(member, {}).json()["stands"] == [stand.pk]
    assert boss.delete(member).status_code == 204
    assert list(owner.granted_stands.all()) == [foreign]


def test_a_removed_member_is_shut_out_at_once(boss, browser, api, editor):
    page = browser()
    page.log_in(editor.email)
    boss.delete(f"/api/v1/members/{editor.membership.pk}/")
    assert (api.get("/api/v1/drives/").status_code, page.get("/api/v1/drives/").status_code) == (401, 403)


def test_the_last_admin_stays(boss, admin, make_user):
    member = f"/api/v1/members/{admin.membership.pk}/"
    assert boss.patch(member, {"role": "editor"}).status_code == boss.delete(member).status_code == 409
    make_user("admin")
    assert boss.patch(member, {"role": "editor"}).json()["role"] == "editor"
