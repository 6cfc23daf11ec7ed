from django.db import models

from inventory.trees.models import OfStand


class FieldList(OfStand):
    """Trees measured by tape. The file is kept as it came, and matched anew whenever the map is rebuilt."""

    name = models.CharField(max_length=255)
    content = models.BinaryField()
    overrides = models.JSONField(default=dict)  # how to read its columns
    species_names = models.JSONField(default=dict)  # the scientific name for each word or code of its own
    measured_on = models.DateField(help_text="It is compared with the surveys of the nearest season.")
    trees = models.PositiveIntegerField()
    created_at = models.DateTimeField(auto_now_add=True)

    message = models.TextField(blank=True, help_text="Why it is not matched, or not used in full.")
    accuracy = models.JSONField(null=True)  # an Accuracy
    biases = models.JSONField(default=list)  # a DriveBias for each drive

    class Meta:
        ordering = ["-id"]


class StaleStand(models.Model):
    """A calibration has changed for a rig that drove here, and a worker has yet to derive the trees again."""

    stand = models.OneToOneField("stands.Stand", models.CASCADE, primary_key=True, related_name="+")
    marked_at = models.DateTimeField(auto_now=True)
