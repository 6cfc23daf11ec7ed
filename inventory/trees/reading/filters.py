"""The query parameters that choose a stand's trees, the same for lists, figures, tiles and exports."""

import shapely
from rest_framework import serializers

from inventory.stands.boundaries.polygons import tangled
from inventory.stands.changes import LARGEST_ID
from inventory.stands.geometry import parse_bbox, parse_positions
from inventory.stands.serializers import FiniteField, SpeciesField
from inventory.trees.models import Status

UNKNOWN_SPECIES = "unknown"
MAX_CORNERS = 500


class AsOf(serializers.Serializer):
    as_of = serializers.UUIDField(required=False, help_text="The map as it was after this drive's survey.")


class MapChoice(AsOf):
    drive = serializers.UUIDField(required=False, help_text="The map that holds this survey, even if it is held apart.")


class TreeFilters(MapChoice):
    phase = serializers.ChoiceField(
        ["before", "after"], required=False, help_text="The trees that stood before, or after, the latest thinning."
    )
    status = serializers.CharField(required=False, help_text="Any of standing, felled and gone, with commas between.")
    species = serializers.CharField(required=False, help_text="Names of species or `unknown`, with commas between.")
    dbh_min = FiniteField(required=False, help_text="cm")
    dbh_max = FiniteField(required=False, help_text="cm")
    height_min = FiniteField(required=False, help_text="m")
    height_max = FiniteField(required=False, help_text="m")
    new = serializers.BooleanField(
        required=False, allow_null=True, help_text="Not seen by an earlier survey of its place."
    )
    within = serializers.CharField(required=False, help_text="A polygon: lon,lat,lon,lat,...")
    bbox = serializers.CharField(required=False, help_text="west,south,east,north")

    def validate_status(self, text: str) -> list[str]:
        chosen = text.split(",")
        if not set(chosen) <= set(Status.values):
            raise serializers.ValidationError(f"Give any of {', '.join(Status.values)}, with commas between.")
        return chosen

    def validate_species(self, text: str) -> list[str]:
        names = map(str.strip, text.split(","))
        return ["" if name == UNKNOWN_SPECIES else SpeciesField().run_validation(name) for name in names]

    def validate_within(self, text: str) -> shapely.Geometry:
        corners = parse_positions(text)
        if not 3 <= len(corners) <= MAX_CORNERS:
            raise serializers.ValidationError(f"A polygon has from 3 to {MAX_CORNERS} corners.")
        polygon = shapely.Polygon(corners)
        if tangled(shapely.MultiPolygon([polygon])):
            raise serializers.ValidationError("The polygon crosses itself too often.")
        return shapely.make_valid(polygon, method="structure", keep_collapsed=False)

    def validate_bbox(self, text: str) -> shapely.Geometry:
        return parse_bbox(text)


class TreeListFilters(TreeFilters):
    SORTABLE = ("dbh_cm", "dbh_sd_cm", "height_m", "volume_m3", "species", "status", "growth_cm", "id")

    ordering = serializers.ChoiceField([sign + name for name in SORTABLE for sign in ("", "-")], default="id")
    page_size = serializers.IntegerField(min_value=1, max_value=5000, default=1000)
    offset = serializers.IntegerField(min_value=0, max_value=LARGEST_ID // 2, default=0)
    after = serializers.IntegerField(
        min_value=0,
        max_value=LARGEST_ID,
        default=0,
        help_text="Only trees with a larger id. In the order of ids `next` pages by this, so that a change to the map "
        "between two pages makes no tree be skipped or repeated.",
    )
