"""Members, invitations, tokens and share links."""

from django.conf import settings
from django.db.models import QuerySet
from django_filters import rest_framework as filters
from drf_spectacular.utils import extend_schema
from rest_framework.mixins import DestroyModelMixin, ListModelMixin
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.viewsets import GenericViewSet

from inventory.accounts import serializers, services, tasks
from inventory.accounts.models import Invitation, Membership, ShareLink, Token
from inventory.accounts.permissions import HasAccount, IsAdmin, IsEditor
from inventory.celery import send
from inventory.web.api import ScopedViewSet, site, validated


class MemberViewSet(ListModelMixin, DestroyModelMixin, ScopedViewSet):
    queryset = Membership.objects.select_related("user").prefetch_related("user__granted_stands")
    serializer_class = serializers.MemberSerializer
    permission_classes = [IsAdmin]

    @extend_schema(request=serializers.MemberChangeSerializer)
    def partial_update(self, request: Request, pk: str) -> Response:
        """A forest owner is a viewer with `all_stands` false, who sees only `stands`."""
        member = self.get_object()
        data = validated(serializers.MemberChangeSerializer, request, instance=member, partial=True)
        services.change_member(member, data["role"], data["all_stands"], data.get("stands"))
        return Response(self.get_serializer(self.get_object()).data)

    def perform_destroy(self, instance: Membership) -> None:
        services.remove_member(instance)


class InvitationViewSet(ListModelMixin, DestroyModelMixin, ScopedViewSet):
    queryset = Invitation.objects.prefetch_related("stands")
    serializer_class = serializers.InvitationSerializer
    permission_classes = [IsAdmin]

    @extend_schema(responses={201: serializers.NewInvitationSerializer})
    def create(self, request: Request) -> Response:
        """The link is also mailed, if the server can send mail."""
        user = request.user
        invitation = services.invite(user.organisation, **validated(self.serializer_class, request))
        invitation.url = f"{site(request)}/invitation/{invitation.secret}"
        if settings.CAN_SEND_MAIL:
            send(tasks.send_invitation, invitation.email, user.organisation.name, invitation.url, user.language)
        return Response(serializers.NewInvitationSerializer(invitation).data, status=201)

    def perform_destroy(self, instance: Invitation) -> None:
        services.withdraw_invitation(instance)


class TokenViewSet(ListModelMixin, DestroyModelMixin, GenericViewSet):
    """A token acts as the member who made it. Admins see everyone's, and others their own."""

    queryset = Token.objects.select_related("membership__user")
    serializer_class = serializers.TokenSerializer
    permission_classes = [HasAccount]

    def get_queryset(self) -> QuerySet:
        user = self.request.user
        tokens = super().get_queryset()
        if getattr(user, "is_admin", False):
            return tokens.for_user(user)
        return tokens.filter(membership=getattr(user, "membership", None))

    @extend_schema(responses={201: serializers.NewTokenSerializer})
    def create(self, request: Request) -> Response:
        """A token that is made with another token expires no later than that one."""
        data = validated(self.serializer_class, request)
        latest_expiry = getattr(request.auth, "expires_at", None)
        token = services.issue_token(request.user.membership, latest_expiry=latest_expiry, **data)
        return Response(serializers.NewTokenSerializer(token).data, status=201)

    def perform_destroy(self, instance: Token) -> None:
        services.revoke_token(instance)


class ShareLinkFilter(filters.FilterSet):
    stand = filters.NumberFilter("stand_id")


class ShareLinkViewSet(ListModelMixin, DestroyModelMixin, ScopedViewSet):
    """A link shows one stand to someone with no account, until it expires or is deleted."""

    queryset = ShareLink.objects.all()
    serializer_class = serializers.ShareLinkSerializer
    filterset_class = ShareLinkFilter
    permission_classes = [IsEditor]

    @extend_schema(responses={201: serializers.NewShareLinkSerializer})
    def create(self, request: Request) -> Response:
        link = services.share_stand(**validated(self.serializer_class, request))
        link.url = f"{site(request)}/share/{link.secret}"
        return Response(serializers.NewShareLinkSerializer(link).data, status=201)

    def perform_destroy(self, instance: ShareLink) -> None:
        services.revoke_share_link(instance)
