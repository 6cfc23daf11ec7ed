"""Fills a release's platform through its commands and its API, as its users would, until every table has a row."""

import json
import math
import subprocess
import threading
from base64 import b64encode
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer
from itertools import combinations

import psycopg

from harness.stack import PASSWORD, STEMMAP, eventually

COMPANY = "Example Forestry"
OTHER_COMPANY = "Other Forestry"
FAR_FUTURE = "2999-01-01T00:00:00Z"
LONG_AGO = "2020-01-01T00:00:00Z"
TUS = {"Tus-Resumable": "1.0.0"}
TUS_CHUNK = TUS | {"Content-Type": "application/offset+octet-stream"}
FIRST_CHUNK_BYTES = 1000
TAPE_OFFSET_CM = 0.8  # the field list's diameters are this much thicker than the map's

PRODUCTION = """<HarvestedProduction xmlns="urn:skogforsk:stanford2010" messageType="hpr" version="3.3"><Machine>
<MachineKey>one</MachineKey>
<SpeciesGroupDefinition><SpeciesGroupKey>1</SpeciesGroupKey><SpeciesGroupName>TØRRGRAN</SpeciesGroupName>
<DBHHeight>120</DBHHeight></SpeciesGroupDefinition>{stems}</Machine></HarvestedProduction>"""
STEM = """<Stem><StemKey>{key}</StemKey><SpeciesGroupKey>1</SpeciesGroupKey><HarvestDate>{time}</HarvestDate>
<StemCoordinates receiverPosition="Crane tip position when felling the tree">
<Latitude latitudeCategory="North">{lat}</Latitude><Longitude longitudeCategory="East">{lon}</Longitude>
</StemCoordinates><SingleTreeProcessedStem><DBH>{dbh_mm}</DBH><Log><LogVolume logVolumeCategory="m3sob">0.2</LogVolume>
<LogVolume logVolumeCategory="m3sub">0.18</LogVolume></Log></SingleTreeProcessedStem></Stem>"""


class Api:
    """Calls that must succeed."""

    def __init__(self, stack, headers):
        self.http = stack.client()
        self.http.headers.update(headers)

    def send(self, method, path, **options):
        response = self.http.request(method, f"/api/v1/{path}", **options)
        assert response.is_success, f"{method} {path}: {response.text}"
        return response

    def get(self, path):
        return self.send("GET", path).json()

    def post(self, path, **fields):
        return self.send("POST", path, json=fields).json()

    def post_as_browser(self, path, **fields):
        self.get("session/")
        return self.send("POST", path, json=fields, headers={"X-CSRFToken": self.http.cookies["csrftoken"]}).json()

    def trees(self, stand, status):
        return self.get(f"stands/{stand}/trees/?status={status}")["features"]

    def begin_upload(self, name, content):
        """Sends the first chunk by tus, and gives the upload's id."""
        metadata = f"filename {b64encode(name.encode()).decode()}"
        headers = TUS | {"Upload-Length": str(len(content)), "Upload-Metadata": metadata}
        upload = self.send("POST", "uploads/", headers=headers).headers["Location"].rpartition("/")[2]
        self.send_chunk(upload, 0, content[:FIRST_CHUNK_BYTES])
        return upload

    def send_chunk(self, upload, offset, content):
        self.send("PATCH", f"uploads/{upload}", headers=TUS_CHUNK | {"Upload-Offset": str(offset)}, content=content)

    def send_drive(self, stand, name, content, **fields):
        """The drive's id. A file that is longer than the first chunk is stored in two parts."""
        upload = self.begin_upload(name, content)
        if len(content) > FIRST_CHUNK_BYTES:
            self.send_chunk(upload, FIRST_CHUNK_BYTES, content[FIRST_CHUNK_BYTES:])
        return self.post("drives/", stand=stand, uploads=[upload], **fields)["id"]

    def wait(self, drive, state="done"):
        eventually(lambda: self.get(f"drives/{drive}/")["state"] not in ("queued", "running"))
        ended = self.get(f"drives/{drive}/")
        assert ended["state"] == state, ended
        return drive


def bearer(token):
    return {"Authorization": f"Bearer {token}"}


def fill(stack, files):
    """Gives the keys that users hold afterwards, and the work that they left unfinished.

    `files` are the paths of the logs to upload. The stack is left running with no worker.
    """
    admin_token = _add_user(stack, "admin@example.com", COMPANY, "admin")
    editor_token = _add_user(stack, "editor@example.com", COMPANY, "editor")
    outsider_token = _add_user(stack, "outsider@example.com", OTHER_COMPANY, "admin")
    admin = Api(stack, bearer(admin_token))
    Api(stack, bearer(outsider_token)).post("stands/", name="Of another company")

    rig = admin.post("rigs/", name="Harvester 1", profile={"antenna_offset_m": [0.1, 0, 0.4]})["id"]
    with _webhook(admin):
        stand, thinning = _drive_twice(admin, rig, files)
        _add_other_stands(admin, rig, files)
    _add_harvest(admin, stand)
    _correct(Api(stack, bearer(editor_token)), stand)

    # With no worker, what follows stays undone.
    stack.options = ("--no-worker",)
    stack.restart()
    _calibrate(admin, stand, thinning)
    waiting = admin.post("stands/", name="Waiting")["id"]
    cancelled = admin.send_drive(waiting, "cancelled.txt", b"never read")
    admin.post(f"drives/{cancelled}/cancel/")
    queued = admin.send_drive(waiting, "revisit.zip", files["revisit"].read_bytes(), rig=rig)
    unfinished = files["walk"].read_text()[: 2 * FIRST_CHUNK_BYTES]
    upload = admin.begin_upload("unfinished.csv", unfinished.encode())

    keys = _hand_out_keys(stack, admin, stand)
    keys["callers"] |= {
        "admin": bearer(admin_token),
        "editor": bearer(editor_token),
        "outsider": bearer(outsider_token),
    }
    _fix_expiries(stack)
    return keys | {
        "stand": stand,
        "queued_drive": queued,
        "upload": {"id": upload, "content": unfinished, "offset": FIRST_CHUNK_BYTES},
    }


def _add_user(stack, email, organisation, role):
    command = [*STEMMAP, "adduser", email, "--organisation", organisation, "--role", role, "--password", PASSWORD]
    said = subprocess.run(command, env=stack.environment(), check=True, capture_output=True, text=True).stdout
    return said.split()[-1]


class _Receiver(BaseHTTPRequestHandler):
    def do_POST(self):
        self.rfile.read(int(self.headers["Content-Length"]))
        self.send_response(204)
        self.end_headers()

    def log_message(self, *_):
        pass


@contextmanager
def _webhook(admin):
    """It is switched off afterwards, so that no worker that opens the result ever calls it."""
    with HTTPServer(("127.0.0.1", 0), _Receiver) as receiver:
        threading.Thread(target=receiver.serve_forever, daemon=True).start()
        webhook = admin.post("webhooks/", url=f"http://127.0.0.1:{receiver.server_port}/stemmap")["id"]
        yield
        deliveries = f"webhooks/{webhook}/deliveries/"
        eventually(lambda: {delivery["state"] for delivery in admin.get(deliveries)["results"]} == {"delivered"})
        admin.send("PATCH", f"webhooks/{webhook}/", json={"active": False})
        receiver.shutdown()


def _drive_twice(admin, rig, files):
    """The stand, and the first of its drives."""
    site = {"number": 12, "main_group": 1, "sub_group": 1, "fertility_class": 3, "drainage_state": 1, "soil_type": 10}
    stand = admin.post("stands/", name="Mäntykangas", species="Pinus sylvestris", age_years=45, **site)["id"]
    thinning = admin.wait(admin.send_drive(stand, "thinning.zip", files["thinning"].read_bytes(), rig=rig))
    admin.wait(admin.send_drive(stand, "revisit.zip", files["revisit"].read_bytes()))
    joined = [survey["joined_by"] for survey in admin.get(f"stands/{stand}/surveys/")]
    assert joined == ["first", "match"], joined
    return stand, thinning


def _add_other_stands(admin, rig, files):
    """A cloud with a boundary, a walk that is placed by hand, one that is not, a failure, and a deleted stand."""
    boundary = json.loads(files["boundary"].read_text())
    plot = admin.post("stands/", name="Plot", boundary=boundary, site_index_m=24)["id"]
    cloud = admin.wait(admin.send_drive(plot, "plot.laz", files["plot"].read_bytes(), rig=rig))
    admin.send("PATCH", f"surveys/{cloud}/", json={"surveyed_at": "2024-09-02T10:00:00Z"})
    admin.wait(admin.send_drive(plot, "notes.txt", b"This is no log."), "failed")

    by_hand = admin.post("stands/", name="Placed by hand")["id"]
    walk = admin.wait(admin.send_drive(by_hand, "stems.csv", files["walk"].read_bytes()))
    admin.send("PUT", f"surveys/{walk}/placement/", json={"lon": 30.2, "lat": 63.3, "rotation_deg": 25})
    unplaced = admin.post("stands/", name="Not placed")["id"]
    admin.wait(admin.send_drive(unplaced, "stems.csv", files["walk"].read_bytes()))

    deleted = admin.post("stands/", name="Deleted")["id"]
    admin.send("DELETE", f"stands/{deleted}/")


def _add_harvest(admin, stand):
    stems = []
    for key, tree in enumerate(admin.trees(stand, "felled")):
        lon, lat = tree["geometry"]["coordinates"][:2]
        facts = tree["properties"]
        stems.append(
            STEM.format(key=key, time=facts["removed_at"], lon=lon, lat=lat, dbh_mm=round(10 * facts["dbh_cm"]))
        )
    admin.wait(admin.send_drive(stand, "harvest.hpr", PRODUCTION.format(stems="".join(stems)).encode()))
    admin.send("PUT", f"stands/{stand}/harvest/species/", json={"name": "TØRRGRAN", "species": "Picea abies"})


def _correct(editor, stand):
    """One of each kind, and one that is undone."""
    standing = editor.trees(stand, "standing")
    ids = [tree["id"] for tree in standing]
    corrections = f"stands/{stand}/corrections/"
    editor.post(corrections, kind="change", trees=ids[:1], species="Betula pendula", dbh_cm=31.5, note="Taped; “koivu”")
    editor.post(corrections, kind="remove", trees=ids[1:2], note="A signpost")
    editor.post(corrections, kind="merge", trees=_nearest_pair(standing[3:]))
    lon, lat = standing[0]["geometry"]["coordinates"][:2]
    editor.post(corrections, kind="add", lon=lon + 2e-5, lat=lat, dbh_cm=12, height_m=11)
    mistake = editor.post(corrections, kind="remove", trees=ids[2:3])
    editor.post(f"corrections/{mistake['id']}/undo/")


def _nearest_pair(trees):
    places = {tree["id"]: (tree["properties"]["x_m"], tree["properties"]["y_m"]) for tree in trees}
    return min(combinations(places, 2), key=lambda pair: math.dist(places[pair[0]], places[pair[1]]))


def _calibrate(admin, stand, drive):
    """Against a field list. The rig has also driven another stand, which is left for a worker to bring up to date."""
    lines = ["x,y,dbh_cm,height_m,species"]
    for tree in admin.trees(stand, "standing"):
        facts = tree["properties"]
        if facts["dbh_cm"]:
            lines.append(f"{facts['x_m']},{facts['y_m']},{facts['dbh_cm'] + TAPE_OFFSET_CM:.1f},{facts['height_m']},1")
    form = {"measured_on": "2024-06-10", "species_names": json.dumps({"1": "Pinus sylvestris"})}
    file = {"file": ("taped.csv", "\n".join(lines).encode())}
    field_list = admin.send("POST", f"stands/{stand}/field-lists/", data=form, files=file).json()
    admin.post(f"field-lists/{field_list['id']}/calibrations/", drive=drive)


def _hand_out_keys(stack, admin, stand):
    owners_access = {"role": "viewer", "all_stands": False, "stands": [stand]}
    invitation = admin.post("invitations/", email="invited@example.com", **owners_access)
    accepted = admin.post("invitations/", email="owner@example.com", **owners_access)
    owner = Api(stack, {})
    owner.post_as_browser("invitations/accept/", token=_secret(accepted), password=PASSWORD, name="Owner")
    owners_token = owner.post_as_browser("tokens/", name="GIS", read_only=True, expires_at=FAR_FUTURE)["token"]
    Api(stack, bearer(owners_token)).get("session/")
    link = admin.post("share-links/", stand=stand, name="Buyer")["token"]
    expired_link = admin.post("share-links/", stand=stand, name="Expired")["token"]
    expired_token = admin.post("tokens/", name="Expired")["token"]
    return {
        "callers": {
            "owner": bearer(owners_token),
            "share link": {"X-Share-Token": link},
            "expired link": {"X-Share-Token": expired_link},
            "expired token": bearer(expired_token),
        },
        "browser": {
            "email": "owner@example.com",
            "headers": {"Cookie": f"sessionid={owner.http.cookies['sessionid']}"},
        },
        "login": {"email": "editor@example.com", "password": PASSWORD},
        "invitation": {"email": invitation["email"], "token": _secret(invitation)},
    }


def _secret(invitation):
    return invitation["url"].rpartition("/")[2]


def _fix_expiries(stack):
    """What is stored must mean the same on whatever day it is opened."""
    with psycopg.connect(stack.environment()["DATABASE_URL"]) as database:
        database.execute("UPDATE django_session SET expire_date = %s", [FAR_FUTURE])
        for table in ("accounts_sharelink", "accounts_invitation", "drives_upload"):
            database.execute(f"UPDATE {table} SET expires_at = %s WHERE expires_at IS NOT NULL", [FAR_FUTURE])
        for table in ("accounts_sharelink", "accounts_token"):
            database.execute(f"UPDATE {table} SET expires_at = %s WHERE name = 'Expired'", [LONG_AGO])
