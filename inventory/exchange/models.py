import uuid
from typing import Self, TypedDict

from django.contrib.gis.db import models
from django.db.models import F, Q
from django.utils import timezone

from inventory.accounts.scoping import ScopedQuerySet
from inventory.exchange.webhooks.transport import new_secret


class Webhook(models.Model):
    organisation = models.ForeignKey("accounts.Organisation", models.CASCADE, related_name="webhooks")
    url = models.CharField(max_length=2000)
    secret = models.CharField(max_length=64, default=new_secret)  # signing needs it whole, so it cannot be hashed
    active = models.BooleanField(default=True)
    active_since = models.DateTimeField(default=timezone.now)  # runs that ended before are never announced
    created_at = models.DateTimeField(auto_now_add=True)

    organisation_path = "organisation"
    stand_path = None
    objects = ScopedQuerySet.as_manager()

    class Meta:
        ordering = ["id"]


class DeliveryState(models.TextChoices):
    PENDING = "pending"
    DELIVERED = "delivered"
    FAILED = "failed"


class Delivery(models.Model):
    """One message to one webhook. The row is the truth: a message to a worker only says to come and look."""

    State = DeliveryState

    id = models.UUIDField(primary_key=True, default=uuid.uuid4, editable=False)
    webhook = models.ForeignKey(Webhook, models.CASCADE, related_name="deliveries")
    run = models.ForeignKey("drives.Run", models.SET_NULL, null=True, related_name="deliveries")
    event = models.CharField(max_length=20)
    payload = models.JSONField()
    state = models.CharField(max_length=9, choices=DeliveryState, default=DeliveryState.PENDING)
    attempts = models.JSONField(default=list)
    next_attempt_at = models.DateTimeField(null=True, default=timezone.now)  # None once it has ended
    created_at = models.DateTimeField(auto_now_add=True)

    class Meta:
        ordering = ["-created_at", "id"]
        constraints = [models.UniqueConstraint(fields=["webhook", "run"], name="one_delivery_of_a_run")]
        indexes = [models.Index(fields=["next_attempt_at"], condition=Q(state="pending"), name="pending_deliveries")]


class StoredLog(TypedDict):
    """One of the logs that a stem was cut into."""

    product: str
    length_m: float | None
    top_diameter_cm: float | None
    volume_over_bark_m3: float | None
    volume_under_bark_m3: float | None
    estimated: bool


class StemQuerySet(models.QuerySet):
    def of_stand(self, stand_id: int) -> Self:
        """Each stem once, with the most wood that any file gives it: one may have been saved in mid-stem."""
        fullest_first = F("volume_over_bark_m3").desc(nulls_last=True)
        copies = self.filter(drive__stand=stand_id).order_by("key", fullest_first, "-drive__created_at")
        return self.filter(pk__in=copies.distinct("key").values("pk"))


class HarvestedStem(models.Model):
    """A stem in a harvester's production file.

    The files are cumulative, so several drives may hold one stem. Each keeps its copy, and can be deleted alone.
    """

    class PositionKind(models.TextChoices):
        CRANE_TIP = "crane_tip"  # where the tree stood
        MACHINE = "machine"  # where the harvester stood, up to a crane's length away
        NONE = "none"

    drive = models.ForeignKey("drives.Drive", models.CASCADE, related_name="harvested_stems")
    key = models.TextField(help_text="The same in every file that holds the stem.")
    tree = models.ForeignKey("trees.Tree", models.SET_NULL, null=True, related_name="+")
    felled_at = models.DateTimeField(null=True)
    species_name = models.TextField(blank=True, help_text="What the machine calls the species.")
    dbh_cm = models.FloatField(null=True)
    dbh_height_m = models.FloatField(null=True, help_text="Above the stump.")
    location = models.PointField(null=True, spatial_index=False)
    position_kind = models.CharField(max_length=9, choices=PositionKind)
    volume_over_bark_m3 = models.FloatField(null=True, help_text="Of its logs.")
    volume_under_bark_m3 = models.FloatField(null=True)
    logs = models.JSONField()  # a StoredLog for each
    diameters = models.JSONField()

    objects = StemQuerySet.as_manager()

    class Meta:
        ordering = ["id"]


class SpeciesName(models.Model):
    """Which species an organisation's harvesters mean by a name."""

    organisation = models.ForeignKey("accounts.Organisation", models.CASCADE, related_name="species_names")
    name = models.CharField(max_length=200)
    species = models.CharField(max_length=100, blank=True)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["organisation", "name"], name="one_species_of_a_name")]
