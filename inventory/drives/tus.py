"""Resumable uploads by tus 1.0, with the extensions creation, termination, expiration and checksum."""

import base64
import uuid
from typing import Any

from django.conf import settings
from django.http import HttpResponse, HttpResponseBase
from django.utils import timezone
from django.utils.http import http_date
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import OpenApiParameter, extend_schema
from rest_framework.exceptions import ParseError
from rest_framework.permissions import AllowAny, BasePermission
from rest_framework.request import Request
from rest_framework.views import APIView

from inventory.accounts.permissions import IsEditor
from inventory.drives import uploads
from inventory.drives.models import Upload
from inventory.web.errors import Refusal

VERSION = "1.0.0"
ALGORITHMS = ("sha1", "sha256", "md5")
BYTES = "application/offset+octet-stream"
MAX_DIGITS = 18  # what a database integer holds


def _header(name: str, kind: type, about: str, **options: Any) -> OpenApiParameter:
    return OpenApiParameter(name, kind, OpenApiParameter.HEADER, description=about, **options)


RESUMABLE = _header("Tus-Resumable", str, "The protocol's version.", required=True, enum=[VERSION])


class TusView(APIView):
    def get_permissions(self) -> list[BasePermission]:
        return [AllowAny() if self.request.method == "OPTIONS" else IsEditor()]

    def initial(self, request: Request, *args: Any, **kwargs: Any) -> None:
        super().initial(request, *args, **kwargs)
        if request.method != "OPTIONS" and request.headers.get("Tus-Resumable") != VERSION:
            raise Refusal(f"The header Tus-Resumable must be {VERSION}.", "unsupported_version", 412)

    def finalize_response(self, request: Request, response: HttpResponseBase, *args: Any, **kwargs: Any) -> Any:
        response["Tus-Resumable"] = VERSION
        response["Tus-Version"] = VERSION
        response["Cache-Control"] = "no-store"
        return super().finalize_response(request, response, *args, **kwargs)

    def options(self, request: Request, **_: object) -> HttpResponse:
        abilities = {
            "Tus-Extension": "creation,termination,expiration,checksum",
            "Tus-Checksum-Algorithm": ",".join(ALGORITHMS),
            "Tus-Max-Size": settings.MAX_FILE_BYTES,
        }
        return HttpResponse(status=204, headers=abilities)


class UploadsView(TusView):
    @extend_schema(
        request=None,
        responses={201: None},
        parameters=[
            RESUMABLE,
            _header("Upload-Length", int, "The file's size in bytes.", required=True),
            _header("Upload-Metadata", str, "`filename`, a space, and the file's name in Base64."),
            _header("Location", str, "The upload's address, which ends in its id.", response=[201]),
        ],
    )
    def post(self, request: Request) -> HttpResponse:
        """Begins an upload by tus 1.0."""
        metadata = request.headers.get("Upload-Metadata", "")
        upload = uploads.begin(request.user.organisation, _name(metadata), _size(request, "Upload-Length"), metadata)
        return _state(upload, 201, {"Location": request.build_absolute_uri(str(upload.pk))})


class UploadView(TusView):
    def dispatch(self, request: Any, *args: Any, **kwargs: Any) -> HttpResponseBase:
        if request.method == "POST":  # for clients and proxies that cannot send the other methods
            request.method = request.headers.get("X-HTTP-Method-Override", "POST").upper()
        return super().dispatch(request, *args, **kwargs)

    def head(self, request: Request, id: uuid.UUID) -> HttpResponse:
        upload = self._upload(id)
        metadata = {"Upload-Metadata": upload.metadata} if upload.metadata else {}
        return _state(upload, 200, {"Upload-Length": upload.size_bytes, **metadata})

    @extend_schema(
        request={BYTES: OpenApiTypes.BINARY},
        responses={204: None},
        parameters=[
            RESUMABLE,
            _header("Upload-Offset", int, "How many bytes the server has; HEAD tells it.", required=True),
            _header("Upload-Checksum", str, "The algorithm, a space, and the body's digest in Base64."),
        ],
    )
    def patch(self, request: Request, id: uuid.UUID) -> HttpResponse:
        """Continues an upload."""
        upload = self._upload(id)
        if request.content_type != BYTES:
            raise Refusal(f"The Content-Type must be {BYTES}.", "unsupported_media_type", 415)
        if _size(request, "Upload-Offset") != upload.received_bytes:
            raise Refusal(f"The upload stands at byte {upload.received_bytes}.")
        if request.stream:
            uploads.append(upload, request.stream, _size(request, "Content-Length"), _checksum(request))
        return _state(upload, 204, {})

    @extend_schema(responses={204: None}, parameters=[RESUMABLE])
    def delete(self, request: Request, id: uuid.UUID) -> HttpResponse:
        """Gives up an upload that no drive has taken."""
        uploads.give_up(Upload.objects.filter(pk=self._upload(id).pk))
        return HttpResponse(status=204)

    def _upload(self, id: uuid.UUID) -> Upload:
        # One that a drive has taken has no expiry and is not found, so that a client begins a new one.
        return Upload.objects.for_user(self.request.user).get(pk=id, expires_at__gt=timezone.now())


def _state(upload: Upload, status: int, headers: dict[str, str | int]) -> HttpResponse:
    state = {"Upload-Offset": upload.received_bytes, "Upload-Expires": http_date(upload.expires_at.timestamp())}
    return HttpResponse(status=status, headers=state | headers)


def _size(request: Request, header: str) -> int:
    value = str(request.headers.get(header, ""))
    if not (value.isascii() and value.isdigit() and len(value) <= MAX_DIGITS):
        raise ParseError(f"The header {header} must be a number of bytes.")
    return int(value)


def _decoded(text: str, header: str) -> bytes:
    try:
        return base64.b64decode(text, validate=True)
    except ValueError:
        raise ParseError(f"A value in the header {header} is not Base64.") from None


def _name(metadata: str) -> str:
    if not (metadata.isascii() and metadata.isprintable()):
        raise ParseError("The header Upload-Metadata must be plain ASCII.")
    pairs = (pair.strip().partition(" ") for pair in metadata.split(","))
    values = {key: _decoded(value, "Upload-Metadata") for key, _, value in pairs}
    return (values.get("filename") or values.get("name") or b"").decode(errors="replace")


def _checksum(request: Request) -> uploads.Checksum | None:
    header = request.headers.get("Upload-Checksum")
    if not header:
        return None
    algorithm, _, digest = header.partition(" ")
    if algorithm not in ALGORITHMS:
        raise ParseError(f"The checksum must be one of {', '.join(ALGORITHMS)}.")
    return uploads.Checksum(algorithm, _decoded(digest, "Upload-Checksum"))
