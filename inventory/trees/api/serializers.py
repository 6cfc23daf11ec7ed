from datetime import datetime
from typing import Any

from drf_spectacular.utils import extend_schema_field
from rest_framework import serializers

from inventory.accounts.models import User
from inventory.drives.serializers import VerdictSerializer
from inventory.stands.changes import LARGEST_ID, ChangeFilters
from inventory.stands.geometry import Box, Position
from inventory.stands.serializers import FiniteField, NumbersField, SpeciesField
from inventory.trees.deriving.placing import centre
from inventory.trees.models import Calibration, Correction, Survey
from inventory.trees.reading.selectors import frame_of
from inventory.trees.services import DOUBTS

MAX_LATITUDE = 85  # where web maps end
MOST_ROTATION_DEG = 3600
SCANNING_YEARS = range(1971, 2200)  # outside them, a date is a mistake or an unset clock
UNDOABLE = ["made_by", "made_at", "undone_by", "undone_at"]


class PlacementSerializer(serializers.Serializer):
    lon = FiniteField(min_value=-180, max_value=180)
    lat = FiniteField(min_value=-MAX_LATITUDE, max_value=MAX_LATITUDE)
    rotation_deg = FiniteField(
        min_value=-MOST_ROTATION_DEG,
        max_value=MOST_ROTATION_DEG,
        default=0,
        help_text="Anticlockwise, about the pivot.",
    )
    pivot = NumbersField(
        min_length=2,
        max_length=2,
        required=False,
        write_only=True,
        help_text="The point that goes to `lon`, `lat`, where it is now drawn. By default the survey's `centre`.",
    )

    def validate_pivot(self, pivot: list[float]) -> list[float]:
        if abs(pivot[0]) > 180 or abs(pivot[1]) > MAX_LATITUDE:
            raise serializers.ValidationError("Give longitude and latitude in degrees.")
        return pivot


class SurveySerializer(serializers.ModelSerializer):
    id = serializers.UUIDField(source="pk", read_only=True, help_text="The same as its drive's.")
    trees = serializers.IntegerField(source="tree_count", read_only=True)
    placement = PlacementSerializer(read_only=True, allow_null=True)
    verdict = VerdictSerializer(source="quality.verdict", read_only=True, allow_null=True)
    placed = serializers.SerializerMethodField()
    bbox = serializers.SerializerMethodField()
    centre = serializers.SerializerMethodField()
    message = serializers.SerializerMethodField()

    class Meta:
        model = Survey
        read_only_fields = ["stand", "apart", "joined_by", "doubt", "matched_trees", "moved_m", "residual_m"]
        fields = ["id", "surveyed_at", "trees", "placed", "bbox", "centre", "placement", "verdict", "message"]
        fields += read_only_fields
        extra_kwargs = {"doubt": {"allow_blank": True}}

    def validate_surveyed_at(self, moment: datetime) -> datetime:
        if moment.year not in SCANNING_YEARS:
            raise serializers.ValidationError("That is not a time at which a forest can have been scanned.")
        return moment

    def get_placed(self, survey: Survey) -> bool:
        return bool(survey.crs)

    @extend_schema_field(Box)
    def get_bbox(self, survey: Survey) -> list[float]:
        return frame_of(survey).drawn_bbox(survey.bounds)

    @extend_schema_field(Position)
    def get_centre(self, survey: Survey) -> list[float]:
        return frame_of(survey).drawn_list(centre(survey))[0]

    def get_message(self, survey: Survey) -> str:
        return DOUBTS.get(survey.doubt, "")


class UndoableSerializer(serializers.ModelSerializer):
    made_by = serializers.SerializerMethodField()
    undone_by = serializers.SerializerMethodField()

    def get_made_by(self, row: Correction | Calibration) -> str | None:
        return self._email(row.made_by)

    def get_undone_by(self, row: Correction | Calibration) -> str | None:
        return self._email(row.undone_by)

    def _email(self, user: User | None) -> str | None:
        """Staff addresses are not shown to forest owners or through share links."""
        if user is None or self.context["request"].user.stand_ids is not None:
            return None
        return user.email


class CorrectionSerializer(UndoableSerializer):
    class Meta:
        model = Correction
        fields = read_only_fields = ["id", "stand", "kind", "trees", "species", "dbh_cm", "height_m", "note", *UNDOABLE]


class NewCorrectionSerializer(serializers.Serializer):
    VALUES = {"species", "dbh_cm", "height_m"}
    ALLOWED = {"change": VALUES | {"trees"}, "remove": {"trees"}, "merge": {"trees"}, "add": VALUES | {"lon", "lat"}}

    kind = serializers.ChoiceField(Correction.Kind.choices)
    trees = serializers.ListField(
        child=serializers.IntegerField(min_value=1, max_value=LARGEST_ID),
        required=False,
        max_length=100_000,
        help_text="Without it, the trees that the query's filters choose.",
    )
    species = SpeciesField(required=False)
    dbh_cm = FiniteField(min_value=1, max_value=500, required=False)
    height_m = FiniteField(min_value=1.5, max_value=120, required=False)
    lon = FiniteField(min_value=-180, max_value=180, required=False, help_text="Where the tree to add is drawn.")
    lat = FiniteField(min_value=-MAX_LATITUDE, max_value=MAX_LATITUDE, required=False)
    note = serializers.CharField(max_length=1000, allow_blank=True, required=False)

    def validate(self, attrs: dict[str, Any]) -> dict[str, Any]:
        kind = attrs["kind"]
        given = set(attrs) - {"kind", "note"}
        extra = sorted(given - self.ALLOWED[kind])
        if extra:
            raise serializers.ValidationError({extra[0]: f"It has no meaning in a correction of the kind “{kind}”."})
        if kind == Correction.Kind.CHANGE and not given & self.VALUES:
            raise serializers.ValidationError("Give a species, a DBH or a height.")
        if kind == Correction.Kind.ADD and not given >= {"lon", "lat"}:
            raise serializers.ValidationError("Give the lon and lat of the tree to add.")
        return attrs


class TreeChangeFilters(ChangeFilters):
    stand = serializers.IntegerField(min_value=1, max_value=LARGEST_ID, required=False)
