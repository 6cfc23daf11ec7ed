from datetime import datetime

from django.apps import apps
from django.utils import timezone
from drf_spectacular.utils import extend_schema_field
from rest_framework import serializers

from inventory.accounts.models import Invitation, Membership, Role, ShareLink, Token, User
from inventory.accounts.scoping import ScopedRelatedField
from inventory.web.api import Validated

STANDS = apps.get_model("stands.Stand").objects.all()  # by name, since the stands import the accounts


def password_field() -> serializers.CharField:
    return serializers.CharField(write_only=True, trim_whitespace=False, max_length=1000)


def in_the_future(moment: datetime) -> None:
    if moment <= timezone.now():
        raise serializers.ValidationError("That time has passed.")


class UserSerializer(serializers.ModelSerializer):
    class Meta:
        model = User
        fields = ["id", "email", "name", "language", "units"]
        read_only_fields = ["email"]


class PreferencesSerializer(serializers.ModelSerializer):
    organisation = serializers.IntegerField(write_only=True, help_text="The organisation that the browser acts in.")

    class Meta:
        model = User
        fields = ["name", "language", "units", "organisation"]


class OrganisationSerializer(serializers.ModelSerializer):
    id = serializers.IntegerField(source="organisation_id")
    name = serializers.CharField(source="organisation.name")

    class Meta:
        model = Membership
        fields = ["id", "name", "role", "all_stands"]


class SharedStandSerializer(serializers.ModelSerializer):
    class Meta:
        model = ShareLink
        fields = ["stand", "expires_at"]


class BaseMapSerializer(serializers.Serializer):
    url = serializers.CharField()
    attribution = serializers.CharField(allow_blank=True)


class SessionSerializer(serializers.Serializer):
    user = UserSerializer(allow_null=True)
    organisation = OrganisationSerializer(allow_null=True)
    organisations = OrganisationSerializer(many=True)
    share = SharedStandSerializer(allow_null=True)
    base_map = BaseMapSerializer(allow_null=True)
    can_send_mail = serializers.BooleanField()
    version = serializers.CharField()


class EmailSerializer(serializers.Serializer):
    email = serializers.EmailField(max_length=254)


class LoginSerializer(EmailSerializer):
    password = password_field()


class PasswordChangeSerializer(serializers.Serializer):
    old_password = password_field()
    password = password_field()


class SecretSerializer(serializers.Serializer):
    token = serializers.CharField(max_length=200)


class PasswordResetSerializer(SecretSerializer):
    uid = serializers.IntegerField()
    password = password_field()


class AcceptanceSerializer(SecretSerializer):
    password = password_field()
    name = serializers.CharField(max_length=200, allow_blank=True, default="")


class InvitedSerializer(serializers.ModelSerializer):
    organisation = serializers.CharField(source="organisation.name")
    has_account = serializers.SerializerMethodField()

    class Meta:
        model = Invitation
        fields = ["email", "organisation", "role", "has_account"]

    def get_has_account(self, invitation: Invitation) -> bool:
        return User.objects.filter(email=invitation.email).exists()


class AccessSerializer(serializers.ModelSerializer):
    def validate(self, data: Validated) -> Validated:
        role = data.get("role") or self.instance.role
        if role != Role.VIEWER:
            if data.get("all_stands") is False:
                raise serializers.ValidationError({"all_stands": "Only a viewer can be kept to chosen stands."})
            data["all_stands"] = True
        elif "all_stands" not in data:
            # Whoever is invited to chosen stands is not meant to see the rest.
            data["all_stands"] = self.instance.all_stands if self.instance else not data.get("stands")
        return data | {"role": role}


class MemberSerializer(AccessSerializer):
    email = serializers.EmailField(source="user.email", read_only=True)
    name = serializers.CharField(source="user.name", read_only=True)
    last_login = serializers.DateTimeField(source="user.last_login", read_only=True, allow_null=True)
    stands = serializers.SerializerMethodField()

    class Meta:
        model = Membership
        fields = ["id", "email", "name", "role", "all_stands", "stands", "last_login"]

    @extend_schema_field(serializers.ListField(child=serializers.IntegerField()))
    def get_stands(self, member: Membership) -> list[int]:
        granted = member.user.granted_stands.all()  # prefetched, so not filtered by a query
        return [stand.pk for stand in granted if stand.organisation_id == member.organisation_id]


class MemberChangeSerializer(AccessSerializer):
    stands = ScopedRelatedField(queryset=STANDS, many=True)

    class Meta:
        model = Membership
        fields = ["role", "all_stands", "stands"]


class InvitationSerializer(AccessSerializer):
    stands = ScopedRelatedField(queryset=STANDS, many=True, default=list)

    class Meta:
        model = Invitation
        fields = ["id", "email", "role", "all_stands", "stands", "expires_at"]
        read_only_fields = ["expires_at"]


class NewInvitationSerializer(InvitationSerializer):
    url = serializers.CharField(read_only=True, help_text="Shown this once.")

    class Meta(InvitationSerializer.Meta):
        fields = [*InvitationSerializer.Meta.fields, "url"]


class TokenSerializer(serializers.ModelSerializer):
    email = serializers.EmailField(source="membership.user.email", read_only=True)

    class Meta:
        model = Token
        fields = ["id", "name", "prefix", "email", "read_only", "expires_at", "last_used_at", "created_at"]
        read_only_fields = ["prefix", "last_used_at"]
        extra_kwargs = {"expires_at": {"validators": [in_the_future]}}


class NewTokenSerializer(TokenSerializer):
    token = serializers.CharField(source="secret", read_only=True, help_text="Shown this once.")

    class Meta(TokenSerializer.Meta):
        fields = [*TokenSerializer.Meta.fields, "token"]


class ShareLinkSerializer(serializers.ModelSerializer):
    stand = ScopedRelatedField(queryset=STANDS)
    expires_at = serializers.DateTimeField(
        required=False, validators=[in_the_future], help_text="In 30 days if unsaid."
    )

    class Meta:
        model = ShareLink
        fields = ["id", "stand", "name", "expires_at", "created_at"]


class NewShareLinkSerializer(ShareLinkSerializer):
    token = serializers.CharField(source="secret", read_only=True, help_text="Shown this once.")
    url = serializers.CharField(read_only=True)

    class Meta(ShareLinkSerializer.Meta):
        fields = [*ShareLinkSerializer.Meta.fields, "token", "url"]
