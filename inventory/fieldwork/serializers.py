from typing import Any

from django.core.files.uploadedfile import UploadedFile
from drf_spectacular.utils import extend_schema_field
from rest_framework import serializers
from rest_framework.serializers import CharField, DictField, FloatField, IntegerField, ListField

from inventory.fieldwork.models import FieldList
from inventory.fieldwork.reading import MAX_BYTES, ROLES, ColumnNote, PreviewRow
from inventory.fieldwork.results import DriveBias, MissedTree, PairedTree
from inventory.stands.serializers import SpeciesField
from inventory.trees.api.serializers import UNDOABLE, UndoableSerializer
from inventory.trees.deriving.dossiers import calibration_of
from inventory.trees.models import Calibration
from inventory.trees.reading.selectors import BULKY
from inventory.web.api import Validated
from inventory.web.schema import TypedField
from processing.joining.tree_lists import CHOICES

LENGTH_UNITS = CHOICES["position_unit"]
DBH_UNITS = ("mm", "cm", "m", "in", "girth_mm", "girth_cm", "girth_m", "girth_in")


class ListUploadSerializer(serializers.Serializer):
    file = serializers.FileField(max_length=255, help_text="CSV or XLSX, in map coordinates or a plot's own.")
    columns = serializers.JSONField(required=False, help_text=f"The header, or null, for any of {', '.join(ROLES)}.")
    dbh_unit = serializers.ChoiceField(DBH_UNITS, required=False, allow_blank=True)
    position_unit = serializers.ChoiceField(LENGTH_UNITS, required=False, allow_blank=True)
    height_unit = serializers.ChoiceField(LENGTH_UNITS, required=False, allow_blank=True)
    plot_name = CharField(required=False, allow_blank=True, help_text="One plot of a file that holds several.")
    species_names = serializers.JSONField(required=False, help_text='For its own codes: {"1": "Pinus sylvestris"}.')
    measured_on = serializers.DateField(default=None, help_text="By default the day of the stand's latest survey.")

    def validate_file(self, file: UploadedFile) -> UploadedFile:
        if file.size > MAX_BYTES:
            raise serializers.ValidationError(f"A field list may be {MAX_BYTES >> 20} MB at most.")
        return file

    def validate_columns(self, given: Any) -> dict[str, str]:
        columns = DictField(child=CharField(allow_null=True, allow_blank=True)).run_validation(given)
        if not columns.keys() <= set(ROLES):
            raise serializers.ValidationError(f"The columns that can be named are {', '.join(ROLES)}.")
        return {role: header or "" for role, header in columns.items()}

    def validate_species_names(self, given: Any) -> dict[str, str]:
        names = DictField(child=SpeciesField()).run_validation(given)
        return {CharField().run_validation(text): name for text, name in names.items()}

    def validate(self, attrs: Validated) -> Validated:
        overrides = attrs.get("columns", {})
        if unit := attrs.get("dbh_unit"):
            overrides |= {
                "dbh_kind": "girth" if "girth" in unit else "diameter",
                "dbh_unit": unit.removeprefix("girth_"),
            }
        overrides |= {name: attrs[name] for name in ("position_unit", "height_unit", "plot_name") if attrs.get(name)}
        file = attrs["file"]
        reading = {"overrides": overrides, "species_names": attrs.get("species_names", {})}
        return {"name": file.name, "content": file.read(), "measured_on": attrs["measured_on"], **reading}


class ListPreviewSerializer(serializers.Serializer):
    headers = ListField(child=CharField(allow_blank=True))
    columns = DictField(child=CharField(allow_null=True))
    notes = TypedField(list[ColumnNote], help_text="How each column was understood.")
    dbh_unit = CharField(allow_null=True)
    trees = IntegerField()
    rows = TypedField(list[PreviewRow], help_text="The first ones, as they were read.")
    unknown_species = ListField(child=CharField(), help_text="Name them in `species_names`.")
    warnings = ListField(child=CharField())
    problem = CharField(allow_null=True, help_text="Why the list cannot be imported as it is.")


class AccuracySerializer(serializers.Serializer):
    found = IntegerField()
    missed = IntegerField()
    false = IntegerField()
    outside = IntegerField(help_text="Trees of the list beyond the map's edge, which are not counted.")
    detection_rate = FloatField()
    dbh_bias_cm = FloatField(allow_null=True, help_text="Lidar less tape, with the calibrations in force.")
    dbh_rmse_cm = FloatField(allow_null=True)
    position_rmse_m = FloatField(allow_null=True)
    pairs = TypedField(list[PairedTree])
    missed_trees = TypedField(list[MissedTree])
    false_trees = ListField(child=IntegerField())


class DriveRow(DriveBias):
    rig: str | None
    calibration: int | None


class DriveBiasSerializer(serializers.Serializer):
    drive = serializers.UUIDField()
    rig = CharField(allow_null=True)
    pairs = IntegerField()
    bias_cm = FloatField(help_text="Lidar less tape, before any calibration.")
    bias_sd_cm = FloatField(allow_null=True)
    calibration = IntegerField(allow_null=True, help_text="The one in force for this drive.")


class FieldListSerializer(serializers.ModelSerializer):
    accuracy = AccuracySerializer(allow_null=True, read_only=True)
    matched = serializers.SerializerMethodField()
    drives = serializers.SerializerMethodField()

    class Meta:
        model = FieldList
        read_only_fields = ["id", "stand", "name", "measured_on", "created_at", "trees", "message"]
        fields = [*read_only_fields, "matched", "accuracy", "drives"]

    def get_matched(self, field_list: FieldList) -> bool:
        return field_list.accuracy is not None

    @extend_schema_field(DriveBiasSerializer(many=True))
    def get_drives(self, field_list: FieldList) -> list[DriveRow]:
        biases: dict[str, DriveBias] = {bias["drive"]: bias for bias in field_list.biases}
        surveys = field_list.stand.surveys.filter(pk__in=biases).select_related("drive__rig").defer(*BULKY)
        rows: list[DriveRow] = []
        for survey in surveys:
            rig = survey.drive.rig
            calibration = calibration_of(survey)
            rows.append(
                {
                    **biases[str(survey.pk)],
                    "rig": rig.name if rig else None,
                    "calibration": calibration.pk if calibration else None,
                }
            )
        return rows


class NewCalibrationSerializer(serializers.Serializer):
    drive = serializers.UUIDField(help_text="Its rig profile is calibrated; if it has none, the drive alone.")


class CalibrationSerializer(UndoableSerializer):
    class Meta:
        model = Calibration
        fields = read_only_fields = ["id", "rig", "drive", "offset_cm", "pairs", *UNDOABLE]
