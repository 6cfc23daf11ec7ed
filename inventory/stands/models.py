from django.conf import settings
from django.contrib.gis.db import models
from django.core.validators import MaxValueValidator, MinValueValidator
from django.db.models.functions import Now

from inventory.accounts.scoping import ScopedQuerySet


def _whole_number(least: int, most: int, help_text: str) -> models.IntegerField:
    limits = [MinValueValidator(least), MaxValueValidator(most)]
    return models.IntegerField(null=True, blank=True, validators=limits, help_text=help_text)


class Stand(models.Model):
    class BoundarySource(models.TextChoices):
        ENTERED = "entered"
        SURVEY = "survey"  # the outline of what was covered; it follows the surveys until someone enters one

    organisation = models.ForeignKey("accounts.Organisation", models.CASCADE, related_name="stands")
    owners = models.ManyToManyField(settings.AUTH_USER_MODEL, blank=True, related_name="granted_stands")
    name = models.CharField(max_length=200)
    boundary = models.MultiPolygonField(null=True, blank=True)
    boundary_source = models.CharField(max_length=7, choices=BoundarySource, null=True)
    area_ha = models.FloatField(null=True)

    # What the tree models need, and lidar does not tell
    species = models.CharField(max_length=100, blank=True, help_text="Of the trees that have none of their own.")
    region = models.CharField(max_length=20, blank=True, help_text="Whose tree models and guide curves apply.")
    log_dimensions = models.JSONField(default=dict, blank=True, help_text="Where they differ from the region's.")
    site_index_m = _whole_number(5, 60, "Dominant height at 100 years, for the Swedish guide curves.")
    age_years = _whole_number(0, 999, "Mean age.")
    number = _whole_number(0, 99_999, "The stand's number on its estate.")
    main_group = _whole_number(1, 99, "A code of the Finnish forest data standard.")
    sub_group = _whole_number(1, 99, "A code of the Finnish forest data standard.")
    fertility_class = _whole_number(1, 8, "A code of the Finnish forest data standard; it chooses the guide curve.")
    soil_type = _whole_number(1, 99, "A code of the Finnish forest data standard.")
    drainage_state = _whole_number(1, 99, "A code of the Finnish forest data standard.")

    # Kept up by the trees app, so that a list of stands needs no trees
    crs = models.TextField(blank=True, help_text="The grid of the stand's map; empty until a survey is placed.")
    map_bbox = models.JSONField(null=True)  # in drawing coordinates
    surveyed_at = models.DateTimeField(null=True)
    summary = models.JSONField(null=True)
    revision = models.PositiveIntegerField(default=0, help_text="Grows whenever the stand's map changes.")

    created_at = models.DateTimeField(auto_now_add=True)
    changed_at = models.DateTimeField(db_default=Now())

    organisation_path = "organisation"
    stand_path = "pk"
    objects = ScopedQuerySet.as_manager()

    class Meta:
        ordering = ["name", "id"]

    def __str__(self) -> str:
        return self.name


class DeletedStand(models.Model):
    """Tells systems that synchronise that a stand is no more."""

    id = models.BigIntegerField(primary_key=True)
    organisation = models.ForeignKey("accounts.Organisation", models.CASCADE, related_name="+")
    changed_at = models.DateTimeField(db_default=Now())

    organisation_path = "organisation"
    stand_path = None
    objects = ScopedQuerySet.as_manager()
