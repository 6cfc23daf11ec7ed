from datetime import datetime, timedelta

from django.utils import timezone
from rest_framework.test import APIClient

from inventory.accounts.models import ShareLink, Token


def bearer(secret):
    return APIClient(headers={"Authorization": f"Bearer {secret}"})


def test_a_token_is_shown_once_and_kept_as_a_hash(api):
    made = api.post("/api/v1/tokens/", {"name": "Forest system"}).json()
    assert bearer(made["token"]).get("/api/v1/drives/").status_code == 200
    listed = api.get("/api/v1/tokens/")
    assert made["token"] not in listed.text + str(list(Token.objects.values()))
    assert listed.json()["results"][0]["last_used_at"]
    assert bearer(Token.objects.get(pk=made["id"]).digest).get("/api/v1/drives/").status_code == 401


def test_a_token_ends_when_it_expires_or_is_revoked(api):
    expiring, revoked = (api.post("/api/v1/tokens/", {}).json() for _ in range(2))
    Token.objects.filter(pk=expiring["id"]).update(expires_at=timezone.now())
    api.delete(f"/api/v1/tokens/{revoked['id']}/")
    for token in (expiring, revoked):
        response = bearer(token["token"]).get("/api/v1/drives/")
        assert (response.status_code, response["WWW-Authenticate"]) == (401, "Bearer")
    assert api.post("/api/v1/tokens/", {"expires_at": "2001-01-01T00:00Z"}).status_code == 400


def test_a_token_cannot_make_one_that_outlives_it(api):
    short = api.post("/api/v1/tokens/", {"expires_at": timezone.now() + timedelta(hours=1)}).json()
    assert bearer(short["token"]).post("/api/v1/tokens/", {}).json()["expires_at"] == short["expires_at"]


def test_admins_see_all_tokens_and_others_their_own(api, client_for, admin, editor, make_user, stand):
    owner = make_user(stands=[stand])

    def holders(client):
        return {token["email"] for token in client.get("/api/v1/tokens/").json()["results"]}

    assert holders(client_for(owner)) == {owner.email}
    assert holders(api) == {editor.email}
    assert holders(client_for(admin)) == {admin.email, editor.email, owner.email}


def test_a_share_link_shows_its_stand_until_it_is_revoked(api, stand, make_stand, make_run):
    make_run(stand), make_run(make_stand())
    link = api.post("/api/v1/share-links/", {"stand": stand.pk}).json()
    assert link["url"].endswith(f"/share/{link['token']}")
    assert round((datetime.fromisoformat(link["expires_at"]) - timezone.now()) / timedelta(days=1)) == 30
    visitor, share = APIClient(), {"share": link["token"]}
    assert visitor.get("/api/v1/session/", share).json()["share"]["stand"] == stand.pk
    assert [drive["stand"] for drive in visitor.get("/api/v1/drives/", share).json()["results"]] == [stand.pk]
    api.delete(f"/api/v1/share-links/{link['id']}/")
    assert visitor.get("/api/v1/drives/", share).status_code == 401
    assert visitor.get("/api/v1/session/", share).json()["share"] is None


def test_a_share_link_expires(share_client, stand):
    visitor = share_client(stand)
    ShareLink.objects.update(expires_at=timezone.now())
    assert visitor.get("/api/v1/drives/").status_code == 401
