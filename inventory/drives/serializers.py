from typing import Any, TypedDict

from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema_field
from rest_framework import serializers

from inventory.accounts.scoping import ScopedRelatedField
from inventory.drives.models import Drive, Rig, Run, Upload
from inventory.stands.models import Stand
from inventory.web.schema import TypedField
from processing.errors import InputError
from processing.logs.rig import RigProfile
from processing.survey.quality import Grade, Quality

TELLING_PROGRESS = 0.05  # earlier than this, the pace says little about the end
MAX_FILES = 50_000  # an hour of sweeps at 10 Hz, one to a file, is 36,000


@extend_schema_field(OpenApiTypes.OBJECT)
class ObjectField(serializers.JSONField):
    pass


class CommonRigSettings(TypedDict, total=False):
    antenna_offset_m: list[float] | None
    lidars: str | list[str] | None
    imu_topic: str | None
    gnss_topic: str | None


class RigSerializer(serializers.ModelSerializer):
    profile = TypedField(
        CommonRigSettings, open_ended=True, required=False, help_text="The `rig` table of a configuration file."
    )

    class Meta:
        model = Rig
        fields = ["id", "name", "profile"]

    def validate_name(self, name: str) -> str:
        rigs = Rig.objects.for_user(self.context["request"].user)
        others = rigs.exclude(pk=getattr(self.instance, "pk", None))
        if others.filter(name=name).exists():
            raise serializers.ValidationError("Another rig has that name.")
        return name

    def validate_profile(self, profile: Any) -> Any:
        try:
            RigProfile.from_mapping(profile)
        except InputError as error:
            raise serializers.ValidationError(str(error)) from None
        return profile


class FileSerializer(serializers.ModelSerializer):
    class Meta:
        model = Upload
        fields = ["id", "name", "size_bytes"]


class RunSerializer(serializers.ModelSerializer):
    settings = ObjectField()

    class Meta:
        model = Run
        fields = ["id", "state", "error", "log", "settings", "version", "attempts"]
        fields += ["created_at", "started_at", "ended_at"]


class ReasonSerializer(serializers.Serializer):
    code = serializers.CharField()
    grade = TypedField(Grade, help_text="Never good.")
    value = serializers.FloatField(allow_null=True, help_text="The figure behind the reason.")
    text = serializers.CharField()


class VerdictSerializer(serializers.Serializer):
    grade = TypedField(Grade, help_text="That of the worst reason.")
    reasons = ReasonSerializer(many=True)


def _of_run(field: type[serializers.Field], name: str, **options: Any) -> Any:
    return field(source=f"latest_run.{name}", read_only=True, **options)


class DriveSerializer(serializers.ModelSerializer):
    """A drive, with the state of its latest run."""

    stand_name = serializers.CharField(source="stand.name", read_only=True)
    files = FileSerializer(source="uploads", many=True, read_only=True)
    size_bytes = serializers.SerializerMethodField()
    run = _of_run(serializers.IntegerField, "pk")
    state = _of_run(serializers.ChoiceField, "state", choices=Run.State.choices)
    stage = _of_run(serializers.CharField, "stage")
    progress = _of_run(serializers.FloatField, "progress", help_text="From 0 to 1.")
    seconds_left = serializers.SerializerMethodField()
    error = _of_run(serializers.CharField, "error")
    warnings = _of_run(serializers.ListField, "warnings", child=serializers.CharField())
    verdict = _of_run(VerdictSerializer, "quality.verdict", allow_null=True)
    quality = _of_run(TypedField, "quality", hint=Quality, nan_as_null=True, open_ended=True)
    placed = _of_run(serializers.BooleanField, "placed", allow_null=True, help_text="Whether the log had coordinates.")
    tree_count = _of_run(serializers.IntegerField, "tree_count", allow_null=True)
    attempts = _of_run(serializers.IntegerField, "attempts")
    started_at = _of_run(serializers.DateTimeField, "started_at", allow_null=True)
    ended_at = _of_run(serializers.DateTimeField, "ended_at", allow_null=True)

    class Meta:
        model = Drive
        fields = ["id", "name", "stand", "stand_name", "rig", "created_at", "files", "size_bytes", "duplicate_of"]
        fields += ["run", "state", "stage", "progress", "seconds_left", "attempts", "started_at", "ended_at"]
        fields += ["error", "warnings", "verdict", "quality", "placed", "tree_count"]
        read_only_fields = ["stand", "rig", "duplicate_of"]

    def get_size_bytes(self, drive: Drive) -> int:
        return sum(upload.size_bytes for upload in drive.uploads.all())

    def get_seconds_left(self, drive: Drive) -> int | None:
        run = drive.latest_run
        if run.state != Run.State.RUNNING or run.progress < TELLING_PROGRESS:
            return None
        spent_s = (run.heartbeat_at - run.started_at).total_seconds()
        return round(spent_s * (1 - run.progress) / run.progress)


class RigChoiceSerializer(serializers.Serializer):
    rig = ScopedRelatedField(queryset=Rig.objects.all(), required=False, allow_null=True)


class NewDriveSerializer(RigChoiceSerializer):
    stand = ScopedRelatedField(queryset=Stand.objects.all())
    name = serializers.CharField(max_length=200, allow_blank=True, default="")
    files = serializers.ListField(child=serializers.FileField(allow_empty_file=True), default=list)
    uploads = serializers.ListField(
        child=serializers.UUIDField(), default=list, max_length=MAX_FILES, help_text="The ids of finished tus uploads."
    )

    def validate_uploads(self, ids: list[Any]) -> list[Upload]:
        found = Upload.objects.for_user(self.context["request"].user).in_bulk(ids)
        if missing := [id for id in ids if id not in found]:
            raise serializers.ValidationError(f"There is no upload {missing[0]}. It may have expired.")
        return list(found.values())


class UsageSerializer(serializers.Serializer):
    used_bytes = serializers.IntegerField()
    quota_bytes = serializers.IntegerField(allow_null=True)
    max_file_bytes = serializers.IntegerField()
