"""A survey gives measurements, which never change. People add corrections, facts and calibrations. From these the
states of the trees are derived, and can be derived again at any time: see docs/company/living-map.md.
"""

from datetime import datetime
from typing import Self

from django.conf import settings
from django.contrib.gis.db import models
from django.contrib.postgres.fields import ArrayField
from django.db.models import F, Q
from django.db.models.functions import Now

from inventory.accounts.scoping import ScopedQuerySet
from inventory.trees.storage import ShapeField


class Status(models.TextChoices):
    STANDING = "standing"
    FELLED = "felled"  # seen to fall
    GONE = "gone"  # a later survey saw its place and not the tree


class Source(models.TextChoices):
    MEASURED = "measured"
    MODELLED = "modelled"
    ENTERED = "entered"
    DEFAULT = "default"


class OfStand(models.Model):
    stand = models.ForeignKey("stands.Stand", models.CASCADE, related_name="%(class)ss")

    organisation_path = "stand__organisation"
    stand_path = "stand"
    objects = ScopedQuerySet.as_manager()

    class Meta:
        abstract = True


class Survey(OfStand):
    """The result of a drive's latest finished run, and how it lies on the stand's map."""

    class JoinedBy(models.TextChoices):
        FIRST = "first"
        MATCH = "match"
        POSITION = "position"  # beside the others, by its own coordinates
        HAND = "hand"

    class Doubt(models.TextChoices):
        NO_MATCH = "no_match"
        FAR_AWAY = "far_away"
        OUTSIDE = "outside"  # of the stand's boundary

    drive = models.OneToOneField("drives.Drive", models.CASCADE, primary_key=True, related_name="survey")
    surveyed_at = models.DateTimeField()
    dated_by_hand = models.BooleanField(default=False)
    quality = models.JSONField(default=dict)
    tree_count = models.PositiveIntegerField()
    felled_count = models.PositiveIntegerField()

    # In the survey's own coordinates
    own_crs = models.TextField(blank=True)
    own_path = ShapeField(null=True)
    own_coverage = ShapeField()
    placement = models.JSONField(null=True)  # a HandPlacement
    # The trees of the drive's earlier runs that this one did not find, in case the next does: x, y, DBH and id of each
    unfound = ArrayField(models.FloatField(), default=list)

    # On the map. These are set when the stand's surveys are joined.
    apart = models.BooleanField(default=False, help_text="It could not be joined, and is in no figure of the stand.")
    group = models.UUIDField(null=True)  # the first of the surveys that it is matched with, or itself
    joined_by = models.CharField(max_length=8, choices=JoinedBy, null=True)
    step = models.PositiveIntegerField(default=0)  # its place in time among the surveys of its map
    doubt = models.CharField(max_length=8, choices=Doubt, blank=True)
    matched_trees = models.PositiveIntegerField(default=0)
    moved_m = models.FloatField(null=True, help_text="From where its own coordinates or a person put it.")
    residual_m = models.FloatField(null=True, help_text="Root mean square distance between matched trees.")
    crs = models.TextField(blank=True)
    origin = ArrayField(models.FloatField(), default=list)  # the point that an unplaced map is drawn around
    map_from_own = models.JSONField(null=True)  # a Warp: the rigid part of how its trees were moved
    raised_m = models.FloatField(default=0)  # to bring its heights to those of the map
    bounds = ArrayField(models.FloatField(), default=list)
    map_path = ShapeField(null=True)
    map_coverage = ShapeField(null=True)
    covered_so_far = ShapeField(null=True)  # by it and the surveys before it
    path = models.LineStringField(null=True)
    coverage = models.MultiPolygonField(null=True)

    class Meta:
        ordering = ["surveyed_at", "step"]

    @property
    def uploaded_at(self) -> datetime:
        return self.drive.created_at

    @property
    def sort_key(self) -> str:
        """The oldest comes first. Of two of one time, their content decides, and not the order of uploading."""
        return f"{self.surveyed_at.timestamp():020.6f} {self.drive.fingerprint} {self.pk}"

    @property
    def saw_felling(self) -> bool:
        """Whether it rode with a harvester at work."""
        from processing.mensuration import removals  # here, since it would load SciPy at the start of every command

        return removals.saw_felling(self.felled_count, self.tree_count)


class Ground(models.Model):
    """A survey's ground grid, in its own coordinates."""

    survey = models.OneToOneField(Survey, models.CASCADE, primary_key=True)
    west = models.FloatField()
    north = models.FloatField()
    cell_m = models.FloatField()
    columns = models.PositiveIntegerField()
    heights = models.BinaryField()  # float32, by rows from the north, deflated


class Tree(OfStand):
    """A lasting identity. It stays as a tombstone when the tree leaves the stand's map."""

    on_map = models.BooleanField(default=False)
    changed_at = models.DateTimeField(null=True)  # None until it has been on the map

    class Meta:
        indexes = [models.Index(fields=["stand", "changed_at"])]


class Measurement(models.Model):
    """One tree as one survey saw it."""

    survey = models.ForeignKey(Survey, models.CASCADE, related_name="measurements")
    tree = models.ForeignKey(Tree, models.DO_NOTHING, null=True, related_name="measurements")
    own_x = models.FloatField()
    own_y = models.FloatField()
    own_z = models.FloatField(null=True)
    x = models.FloatField(null=True)  # on the map; None where an unmatched neighbour speaks for its place
    y = models.FloatField(null=True)
    dbh_cm = models.FloatField(null=True)
    dbh_sd_cm = models.FloatField(null=True)
    dbh_at_m = models.FloatField(null=True)
    height_m = models.FloatField(null=True)  # only where the top was seen
    lean_deg = models.FloatField(null=True)
    sweep_cm = models.FloatField(null=True)
    felled = models.BooleanField()
    felled_at = models.DateTimeField(null=True)
    # Diameters by height, as far as they were measured
    heights_m = ArrayField(models.FloatField())
    diameters_cm = ArrayField(models.FloatField())
    centres_mm = ArrayField(models.IntegerField())  # x, y, x, y... from the stem's position, in own coordinates
    slice_mm = ArrayField(models.IntegerField())  # likewise, the points at breast height


class TreeStateQuerySet(ScopedQuerySet):
    def on_map(self) -> Self:
        """The trees of the stands' maps as they are now."""
        return self.filter(apart=None, until_step=None)

    def at_step(self, step: int) -> Self:
        return self.filter(Q(until_step=None) | Q(until_step__gt=step), since_step__lte=step)


class TreeState(OfStand):
    """All that is known of a tree, from one survey until the next that tells more."""

    tree = models.ForeignKey(Tree, models.DO_NOTHING, related_name="states", db_index=False)
    # The group of surveys on whose own map it lies, when that is held apart.
    apart = models.UUIDField(null=True)
    best = models.ForeignKey(  # whose stem curve and slice are shown
        Measurement, models.DO_NOTHING, null=True, related_name="+", db_index=False, db_constraint=False
    )
    since_step = models.PositiveIntegerField()
    until_step = models.PositiveIntegerField(null=True)

    x = models.FloatField()
    y = models.FloatField()
    z = models.FloatField(null=True)
    location = models.PointField(null=True)
    status = models.CharField(max_length=8, choices=Status)
    removed_at = models.DateTimeField(null=True, help_text="When it was felled, or found to be gone.")
    new = models.BooleanField(help_text="A survey of an earlier season saw its place and not the tree.")
    surveys = models.PositiveIntegerField(help_text="How many have measured it.")
    corrected = models.BooleanField()
    species = models.CharField(max_length=100, blank=True)
    species_source = models.CharField(max_length=8, choices=Source, null=True)
    dbh_cm = models.FloatField(null=True)
    dbh_sd_cm = models.FloatField(null=True)
    dbh_at_m = models.FloatField(null=True, help_text="Other than 1.3 where a level scanner took the diameter.")
    dbh_source = models.CharField(max_length=8, choices=Source, null=True)
    measured_dbh_cm = models.FloatField(null=True, help_text="Before any calibration or correction.")
    height_m = models.FloatField(null=True)
    height_sd_m = models.FloatField(null=True)
    height_source = models.CharField(max_length=8, choices=Source, null=True)
    volume_m3 = models.FloatField(null=True, help_text="Over bark, as are sawlog and pulpwood.")
    sawlog_m3 = models.FloatField(null=True)
    pulpwood_m3 = models.FloatField(null=True)
    biomass_kg = models.FloatField(null=True, help_text="Dry, with roots.")
    carbon_kg = models.FloatField(null=True)
    lean_deg = models.FloatField(null=True)
    sweep_cm = models.FloatField(null=True)
    growth_cm = models.FloatField(null=True, help_text="In DBH, since the season in which it was measured before.")
    growth_sd_cm = models.FloatField(null=True)
    growth_years = models.FloatField(null=True)

    objects = TreeStateQuerySet.as_manager()

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["tree", "since_step"], name="one_state_from_a_step"),
            models.CheckConstraint(condition=Q(until_step__gt=F("since_step")), name="state_lasts"),
        ]


class Fact(OfStand):
    """What another source, such as a field list, tells of a tree."""

    tree = models.ForeignKey(Tree, models.CASCADE, related_name="facts")
    source = models.CharField(max_length=50)
    valid_at = models.DateTimeField()
    species = models.CharField(max_length=100, blank=True)
    height_m = models.FloatField(null=True)


class Undoable(models.Model):
    made_by = models.ForeignKey(settings.AUTH_USER_MODEL, models.SET_NULL, null=True, related_name="+")
    made_at = models.DateTimeField(db_default=Now())
    undone_by = models.ForeignKey(settings.AUTH_USER_MODEL, models.SET_NULL, null=True, related_name="+")
    undone_at = models.DateTimeField(null=True)

    class Meta:
        abstract = True


class Correction(OfStand, Undoable):
    class Kind(models.TextChoices):
        CHANGE = "change"
        REMOVE = "remove"
        MERGE = "merge"
        ADD = "add"

    kind = models.CharField(max_length=6, choices=Kind)
    trees = ArrayField(models.BigIntegerField())
    species = models.CharField(max_length=100, blank=True)
    dbh_cm = models.FloatField(null=True)
    height_m = models.FloatField(null=True)
    x = models.FloatField(null=True)  # of an added tree; it moves with its neighbours when the map does
    y = models.FloatField(null=True)
    valid_at = models.DateTimeField()  # the time of the map that was corrected
    note = models.CharField(max_length=1000, blank=True)

    class Meta:
        ordering = ["-id"]


class Calibration(Undoable):
    """Added to every diameter that a rig has measured or will; for a drive with no rig profile, to that drive's."""

    organisation = models.ForeignKey("accounts.Organisation", models.CASCADE, related_name="calibrations")
    rig = models.ForeignKey("drives.Rig", models.CASCADE, null=True, related_name="calibrations")
    drive = models.ForeignKey("drives.Drive", models.SET_NULL, null=True, related_name="calibrations")
    offset_cm = models.FloatField()
    pairs = models.PositiveIntegerField(help_text="How many taped trees it rests on.")

    organisation_path = "organisation"
    stand_path = None
    objects = ScopedQuerySet.as_manager()

    class Meta:
        ordering = ["-id"]
