from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.mixins import DestroyModelMixin, ListModelMixin, RetrieveModelMixin
from rest_framework.request import Request
from rest_framework.response import Response

from inventory.accounts.permissions import IsAdmin
from inventory.celery import send
from inventory.exchange import tasks
from inventory.exchange.models import Delivery, Webhook
from inventory.exchange.webhooks import services
from inventory.exchange.webhooks.messages import PingMessage, RunEndedMessage
from inventory.exchange.webhooks.transport import Refused
from inventory.web.api import ScopedViewSet, validated
from inventory.web.schema import TypedField


class WebhookSerializer(serializers.ModelSerializer):
    class Meta:
        model = Webhook
        fields = ["id", "url", "active", "created_at"]

    def validate_url(self, url: str) -> str:
        try:
            services.check_url(url)
        except Refused as refusal:
            raise serializers.ValidationError(str(refusal)) from refusal
        return url


class NewWebhookSerializer(WebhookSerializer):
    secret = serializers.CharField(help_text="Signs every call. It is shown only this once.")

    class Meta(WebhookSerializer.Meta):
        fields = [*WebhookSerializer.Meta.fields, "secret"]


class AttemptSerializer(serializers.Serializer):
    at = serializers.DateTimeField()
    status = serializers.IntegerField(allow_null=True, help_text="Of the receiver's answer, if it gave one.")
    error = serializers.CharField(allow_blank=True)


class DeliverySerializer(serializers.ModelSerializer):
    payload = TypedField(PingMessage | RunEndedMessage, nan_as_null=True)
    attempts = AttemptSerializer(many=True)

    class Meta:
        model = Delivery
        fields = ["id", "event", "state", "created_at", "next_attempt_at", "payload", "attempts"]


class WebhookViewSet(ListModelMixin, RetrieveModelMixin, DestroyModelMixin, ScopedViewSet):
    """Addresses that are called whenever a run of the organisation ends."""

    queryset = Webhook.objects.all()
    serializer_class = WebhookSerializer
    permission_classes = [IsAdmin]

    @extend_schema(responses={201: NewWebhookSerializer})
    def create(self, request: Request) -> Response:
        webhook = services.add_webhook(request.user.organisation, **validated(WebhookSerializer, request))
        return Response(NewWebhookSerializer(webhook).data, status=201)

    def partial_update(self, request: Request, pk: str) -> Response:
        """Switching a webhook off also gives up its pending deliveries."""
        webhook = self.get_object()
        services.change_webhook(webhook, **validated(WebhookSerializer, request, instance=webhook, partial=True))
        return Response(WebhookSerializer(webhook).data)

    def perform_destroy(self, instance: Webhook) -> None:
        services.delete_webhook(instance)

    @extend_schema(request=None, responses={202: DeliverySerializer})
    @action(detail=True, methods=["post"])
    def ping(self, request: Request, pk: str) -> Response:
        """Sends a signed test message."""
        delivery = services.ping(self.get_object())
        send(tasks.deliver_webhook, str(delivery.pk))
        return Response(DeliverySerializer(delivery).data, status=202)

    @extend_schema(responses=DeliverySerializer(many=True))
    @action(detail=True)
    def deliveries(self, request: Request, pk: str) -> Response:
        """The last 30 days' messages, newest first, each with its attempts."""
        page = self.paginate_queryset(self.get_object().deliveries.all())
        return self.get_paginated_response(DeliverySerializer(page, many=True).data)
