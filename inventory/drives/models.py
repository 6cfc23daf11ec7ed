import uuid
from functools import cached_property

from django.conf import settings
from django.db import models
from django.db.models import F, Q

from inventory.accounts.scoping import ScopedQuerySet


class Rig(models.Model):
    """What the logs of one machine cannot tell about it."""

    organisation = models.ForeignKey("accounts.Organisation", models.CASCADE, related_name="rigs")
    name = models.CharField(max_length=200)
    profile = models.JSONField(default=dict, blank=True, help_text="The `rig` table of a configuration file.")

    organisation_path = "organisation"
    stand_path = None
    objects = ScopedQuerySet.as_manager()

    class Meta:
        ordering = ["name"]
        constraints = [models.UniqueConstraint(fields=["organisation", "name"], name="one_rig_of_a_name")]


class Drive(models.Model):
    """One log, in one or many files that are never altered."""

    id = models.UUIDField(primary_key=True, default=uuid.uuid4, editable=False)
    organisation = models.ForeignKey("accounts.Organisation", models.CASCADE, related_name="drives")
    stand = models.ForeignKey("stands.Stand", models.CASCADE, related_name="drives")
    name = models.CharField(max_length=200)
    rig = models.ForeignKey(Rig, models.RESTRICT, null=True, blank=True, related_name="drives")
    fingerprint = models.CharField(max_length=64, db_index=True)  # of the files' content, whatever their names
    duplicate_of = models.ForeignKey("self", models.SET_NULL, null=True, related_name="+")
    created_by = models.ForeignKey(settings.AUTH_USER_MODEL, models.SET_NULL, null=True, related_name="+")
    created_at = models.DateTimeField(auto_now_add=True)

    organisation_path = "organisation"
    stand_path = "stand"
    objects = ScopedQuerySet.as_manager()

    class Meta:
        ordering = ["-created_at", "id"]

    @cached_property
    def latest_run(self) -> "Run":
        return self.runs.all()[0]


class Upload(models.Model):
    """One file. It expires unless a drive takes it."""

    id = models.UUIDField(primary_key=True, default=uuid.uuid4, editable=False)
    organisation = models.ForeignKey("accounts.Organisation", models.CASCADE, related_name="uploads")
    drive = models.ForeignKey(Drive, models.CASCADE, null=True, related_name="uploads")
    name = models.CharField(max_length=1000)  # a relative path
    size_bytes = models.PositiveBigIntegerField()
    received_bytes = models.PositiveBigIntegerField(default=0)
    # Unlike a cryptographic hash, these two can be continued on another server after a break.
    crc32 = models.PositiveBigIntegerField(default=0)
    adler32 = models.PositiveBigIntegerField(default=1)
    metadata = models.TextField(blank=True)  # tus gives it back as it came
    expires_at = models.DateTimeField(null=True)

    organisation_path = "organisation"
    stand_path = None
    objects = ScopedQuerySet.as_manager()

    class Meta:
        ordering = ["name", "id"]
        constraints = [models.CheckConstraint(condition=Q(received_bytes__lte=F("size_bytes")), name="within_size")]

    @property
    def content_key(self) -> tuple[int, int, int]:
        """Equal for files of equal content, whatever their names."""
        return self.size_bytes, self.crc32, self.adler32


class Part(models.Model):
    """A stretch of an upload, stored as one object, since S3 cannot append to a file.

    The row is made before the object and outlives the upload, so clean-up need never guess what is rubbish.
    """

    key = models.CharField(max_length=200, unique=True)
    upload = models.ForeignKey(Upload, models.SET_NULL, null=True, related_name="parts")
    offset = models.PositiveBigIntegerField(null=True)  # None until it has been accepted
    created_at = models.DateTimeField(auto_now_add=True)

    class Meta:
        ordering = ["offset"]
        constraints = [models.UniqueConstraint(fields=["upload", "offset"], name="one_part_at_an_offset")]


class Run(models.Model):
    """One processing of a drive. The row is the truth: a message to a worker only says to come and look."""

    class State(models.TextChoices):
        QUEUED = "queued"
        RUNNING = "running"
        DONE = "done"
        FAILED = "failed"
        CANCELLED = "cancelled"

    ACTIVE = (State.QUEUED, State.RUNNING)

    drive = models.ForeignKey(Drive, models.CASCADE, related_name="runs")
    state = models.CharField(max_length=9, choices=State, default=State.QUEUED, db_index=True)
    stage = models.CharField(max_length=20, blank=True)
    progress = models.FloatField(default=0)
    attempts = models.PositiveSmallIntegerField(default=0)
    claim = models.UUIDField(null=True)  # new for each attempt, so that a worker given up for dead cannot write
    settings = models.JSONField(default=dict)
    version = models.CharField(max_length=40, blank=True)
    log = models.TextField(blank=True)
    error = models.TextField(blank=True)
    warnings = models.JSONField(default=list)
    quality = models.JSONField(default=dict)
    placed = models.BooleanField(null=True)
    tree_count = models.PositiveIntegerField(null=True)
    created_at = models.DateTimeField(auto_now_add=True)
    started_at = models.DateTimeField(null=True)
    heartbeat_at = models.DateTimeField(null=True)
    ended_at = models.DateTimeField(null=True)

    organisation_path = "drive__organisation"
    stand_path = "drive__stand"
    objects = ScopedQuerySet.as_manager()

    class Meta:
        ordering = ["-id"]
        constraints = [
            models.UniqueConstraint(
                fields=["drive"], condition=Q(state__in=["queued", "running"]), name="one_active_run"
            )
        ]
