"""One row of every kind that a route can name, and a way to call routes without changing them."""

from contextlib import contextmanager
from datetime import date

from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import transaction

from inventory.accounts import services as accounts
from inventory.accounts.models import Membership, ShareLink, Token, User
from inventory.drives import services as drives
from inventory.drives import uploads
from inventory.drives.models import Rig
from inventory.exchange.models import Webhook
from inventory.fieldwork.models import FieldList
from inventory.stands.models import Stand
from inventory.trees.models import Calibration, Correction, Tree
from inventory.trees.services import store_survey
from tests.support.forests import Forest


@contextmanager
def undone():
    with transaction.atomic():
        yield
        transaction.set_rollback(True)


def make_secrets(admin):
    """One of everything in the admin's organisation: the ids, by the word that stands before them in a route."""
    organisation = admin.organisation
    stand = Stand.objects.create(organisation=organisation, name="Secret", species="Pinus sylvestris")
    rig = Rig.objects.create(organisation=organisation, name="Secret")
    file = uploads.take_whole(organisation, SimpleUploadedFile("secret.pcap", b"secret"))
    drive, _ = drives.create_drive(admin, stand, [file], "Secret", rig)
    store_survey(drive.latest_run, Forest.grown(size=(20, 20)).surveyed())
    tree = Tree.objects.filter(stand=stand).first()
    member = Membership.objects.create(
        organisation=organisation, user=User.objects.create(email="secret@example.com"), role="editor"
    )
    rows = {
        "stands": stand,
        "drives": drive,
        "surveys": drive,
        "files": file,
        "rigs": rig,
        "trees": tree,
        "uploads": uploads.begin(organisation, "secret.pcap", 9),
        "members": member,
        "tokens": Token.objects.issue(membership=member),
        "invitations": accounts.invite(organisation, "invited@example.com", "viewer", False, [stand]),
        "share-links": ShareLink.objects.issue(stand=stand),
        "webhooks": Webhook.objects.create(organisation=organisation, url="http://127.0.0.1:1/secret"),
        "corrections": Correction.objects.create(stand=stand, kind="change", trees=[], valid_at=drive.created_at),
        "field-lists": FieldList.objects.create(
            stand=stand, content=b"x,y,dbh\n1,2,30\n", measured_on=date.today(), trees=1
        ),
        "calibrations": Calibration.objects.create(organisation=organisation, rig=rig, offset_cm=1, pairs=20),
    }
    return {word: row.pk for word, row in rows.items()}
