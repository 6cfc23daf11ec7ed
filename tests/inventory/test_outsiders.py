"""Every route and method of the URL patterns, asked by everyone who should be kept out of it.

A new route fails here until AUDIENCES says whom it is for, and `make_secrets` has a row for each id in it.
"""

import re
from dataclasses import dataclass
from itertools import product

import pytest
from rest_framework.test import APIClient

from inventory.exchange.exports.kinds import KINDS
from inventory.stands.models import Stand
from tests.support import interface
from tests.support.every_row import make_secrets, undone

# Who may read. Writing takes an editor at least, except where SELF_SERVICE says otherwise.
ANYONE, READERS, ACCOUNTS, STAFF, EDITORS, ADMINS = range(6)
AUDIENCES = {  # an entry that ends in an id covers whatever hangs from it
    ANYONE: """/healthz /metrics /<> schema/ docs/ session/ password/reset/ password/reset/confirm/
        invitations/look-up/ invitations/accept/""",
    READERS: """stands/ stands/import/ stands/<> drives/ drives/<> surveys/<> trees/<> corrections/<> species/
        field-lists/<> calibrations/
        changes/stands/ changes/trees/ reports/summary.html reports/summary.pdf
        ogc/ ogc/conformance ogc/collections ogc/collections/<>""",
    ACCOUNTS: "password/ tokens/",
    STAFF: "usage/ rigs/ rigs/<> calibrations/<> drives/<>/runs/ drives/<>/files/<>",
    EDITORS: "uploads/ uploads/<> share-links/ share-links/<>",
    ADMINS: "members/ members/<> invitations/ invitations/<> tokens/<> webhooks/ webhooks/<>",
}
SELF_SERVICE = {"password/", "tokens/"}
METHODS = ("get", "post", "put", "patch", "delete")
REFUSED = (401, 403, 404)


@dataclass(frozen=True)
class Call:
    route: str  # with <> for each parameter
    method: str
    url: str
    names_a_secret: bool

    @property
    def audience(self):
        entries = {entry: audience for audience, words in AUDIENCES.items() for entry in words.split()}
        fitting = [one for one in entries if self.route == one or (one.endswith("<>") and self.route.startswith(one))]
        assert fitting, f"Say in AUDIENCES whom {self.route} is for."
        return entries[max(fitting, key=len)]

    def by(self, client):
        """Whatever it changes is undone."""
        with undone():
            body = {} if self.method == "get" else {"data": {}}
            return getattr(client, self.method)(self.url, headers={"Tus-Resumable": "1.0.0"}, **body)


def routes():
    return [(route.removeprefix("/api/v1/"), method) for route, method in interface.routes() if method in METHODS]


def calls(ids):
    features = {"stands": ids["stands"], "trees": ids["trees"], "paths": ids["drives"]}
    fillings = {word + "/<>": [f"{word}/{id}"] for word, id in ids.items()}
    fillings["collections/<>/items/<>"] = [f"collections/{name}/items/{id}" for name, id in features.items()]
    plain = {
        "collections/<>": [f"collections/{name}" for name in features],
        "export/<>": [f"export/{kind}" for kind in KINDS],
        "tiles/<>/<>/<>": ["tiles/0/0/0"],
    }
    for route, method in routes():
        urls = [route if route.startswith("/") else f"/api/v1/{route}"]
        for gap, values in (fillings | plain).items():
            if gap in urls[0]:
                urls = [url.replace(gap, value) for url, value in product(urls, values)]
        for url in urls:
            assert "<>" not in url or route == "/<>", f"Add the row that {route} names to make_secrets."
            yield Call(route, method, url, names_a_secret=any(gap in route for gap in fillings))


def private_calls(ids):
    return [call for call in calls(ids) if call.audience != ANYONE]


def gist(response):
    """All that a response tells, less the time of day. A PDF has a page as its twin, which is compared instead."""
    text = "" if response.streaming or response.get("Content-Type") == "application/pdf" else response.content
    return response.status_code, re.sub(r"\d\d[:.]\d\d[:.\d]*", "", str(text))


def test_a_stranger_gets_nothing(admin):
    stranger = APIClient()
    assert [call for call in private_calls(make_secrets(admin)) if call.by(stranger).status_code != 401] == []


@pytest.mark.parametrize("who", ["another organisation", "another stand's link", "another stand's owner"])
def test_outsiders_cannot_even_tell_that_it_exists(
    who, admin, outsider, make_stand, make_user, client_for, share_client
):
    own = make_stand(organisation=(outsider if who == "another organisation" else admin).organisation)
    client = {
        "another organisation": client_for(outsider),
        "another stand's link": share_client(own),
        "another stand's owner": client_for(make_user(stands=[own])),
    }[who]
    with undone():
        ids = make_secrets(admin)
        asked = [call for call in private_calls(ids) if call.names_a_secret or call.method == "get"]
        # Filters are a second way to name a row, on lists and on the routes of the outsider's own stand.
        for call in private_calls(ids | {"stands": own.pk}):
            if call.method == "get" and not call.route.endswith(".pdf"):
                for query in ("stand={stands}&stands={stands}&drive={drives}", "as_of={drives}"):
                    asked.append(Call(call.route, "get", f"{call.url}?{query.format(**ids)}", names_a_secret=False))
        answers = {call: gist(call.by(client)) for call in asked}
    assert [call for call in asked if call.names_a_secret and answers[call][0] not in REFUSED] == []
    assert [(call, answers[call]) for call in asked if answers[call] != gist(call.by(client))] == []
    assert [call for call in asked if answers[call][0] >= 500] == []


@pytest.mark.parametrize("who", ["share link", "owner", "viewer", "editor", "read-only admin", "admin"])
def test_insiders_do_what_their_role_allows_and_no_more(who, admin, make_user, client_for, share_client):
    """The admin's rounds show that each address is real, so that the refusals in this file mean something."""
    ids = make_secrets(admin)
    stand = Stand.objects.get(pk=ids["stands"])
    rank, client = {
        "share link": (READERS, share_client(stand)),
        "owner": (ACCOUNTS, client_for(make_user(stands=[stand]))),
        "viewer": (STAFF, client_for(make_user("viewer"))),
        "editor": (EDITORS, client_for(make_user("editor"))),
        "read-only admin": (ADMINS, client_for(admin, read_only=True)),
        "admin": (ADMINS, client_for(admin)),
    }[who]
    wrong = []
    for call in private_calls(ids):
        allowed = rank >= call.audience
        if call.method != "get":
            allowed &= who != "read-only admin" and (rank >= EDITORS or call.route in SELF_SERVICE)
        elif call.audience == READERS and who != "share link" and re.search(r"\.pdf|export/", call.route):
            continue  # these take seconds to make, and whoever has the least right has been given them
        status = call.by(client).status_code
        if (status not in REFUSED) != allowed or status == 405 or status >= 500:
            wrong.append((call.method, call.url, status))
    assert wrong == []


def test_the_table_names_no_route_that_is_gone():
    real = {route for route, _ in routes()}
    entries = " ".join(AUDIENCES.values()).split()
    assert [entry for entry in entries if not any(route.startswith(entry) for route in real)] == []
