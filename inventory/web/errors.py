"""The one shape of every error: {"error": {"code", "message", "fields"}}."""

import errno
import logging
from collections.abc import Iterator
from typing import Any

from django.core import exceptions as django_errors
from django.db import InterfaceError, OperationalError
from django.http import Http404, HttpRequest, JsonResponse
from psycopg.errors import DiskFull
from rest_framework import exceptions
from rest_framework.serializers import as_serializer_error

from processing.errors import InputError

logger = logging.getLogger(__name__)

DISK_FULL = "The server's disk is full. Ask its operator to make room, then try again."


class Refusal(exceptions.APIException):
    """A request that is understood but cannot be granted."""

    def __init__(self, message: str, code: str = "conflict", status: int = 409) -> None:
        super().__init__(message, code)
        self.status_code = status


def is_disk_full(error: BaseException) -> bool:
    if isinstance(error, OSError):
        return error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
    return isinstance(error.__cause__, DiskFull)


def error_response(status: int, code: str, message: str, fields: dict[str, list[str]] | None = None) -> JsonResponse:
    return JsonResponse({"error": {"code": code, "message": message, "fields": fields or {}}}, status=status)


def handle_exception(error: Exception, context: object) -> JsonResponse | None:
    """Answers in JSON whatever the view would have rendered. None leaves the error to `server_error`."""
    error = _as_api_error(error)
    if isinstance(error, exceptions.ValidationError):
        return _invalid(error)
    if not isinstance(error, exceptions.APIException):
        return None
    response = error_response(error.status_code, getattr(error.detail, "code", error.default_code), str(error.detail))
    if challenge := getattr(error, "auth_header", None):
        response["WWW-Authenticate"] = challenge
    if wait := getattr(error, "wait", None):
        response["Retry-After"] = str(int(wait))
    return response


def _invalid(error: exceptions.ValidationError) -> JsonResponse:
    """The message tells the first problem, and `fields` all that belong to a field."""
    problems = list(_flatten(error.detail, ""))
    fields: dict[str, list[str]] = {}
    for name, problem in problems:
        if name:
            fields.setdefault(name, []).append(problem)
    name, problem = problems[0] if problems else ("", "The request is not valid.")
    return error_response(400, "invalid", f"{name}: {problem}" if name else problem, fields)


def _as_api_error(error: Exception) -> Exception:
    if isinstance(error, Http404 | django_errors.ObjectDoesNotExist):
        return exceptions.NotFound("There is no such thing, or it is not yours to see.")
    if isinstance(error, django_errors.PermissionDenied):
        return exceptions.PermissionDenied()
    if isinstance(error, django_errors.ValidationError):
        return exceptions.ValidationError(as_serializer_error(error))
    if isinstance(error, InputError):
        return Refusal(str(error), "invalid", 400)
    if isinstance(error, django_errors.TooManyFilesSent):
        return Refusal("Too many files for one request. Send an archive, or use resumable uploads.", "too_large", 413)
    if isinstance(error, django_errors.RequestDataTooBig | django_errors.TooManyFieldsSent):
        return Refusal("The request is too large.", "too_large", 413)
    if is_disk_full(error):
        logger.error("The disk is full")
        return Refusal(DISK_FULL, "disk_full", 507)
    if isinstance(error, OperationalError | InterfaceError):
        logger.error("The database does not answer", extra={"cause": str(error)})
        return Refusal("The database does not answer. Try again in a moment.", "unavailable", 503)
    return error


def _flatten(detail: Any, path: str) -> Iterator[tuple[str, str]]:
    if isinstance(detail, dict):
        for key, inner in detail.items():
            is_of_the_whole = key in ("non_field_errors", "__all__")
            yield from _flatten(inner, path if is_of_the_whole else f"{path}.{key}".lstrip("."))
    elif isinstance(detail, list):
        for inner in detail:
            yield from _flatten(inner, path)
    else:
        yield path, str(detail)


def bad_request(request: HttpRequest, exception: Exception) -> JsonResponse:
    if isinstance(exception, django_errors.DisallowedHost):
        return error_response(400, "unknown_host", "The server does not know this address. Set STEMMAP_URL to it.")
    return error_response(400, "invalid", "The request cannot be read.")


def forbidden(request: HttpRequest, exception: Exception | None = None, reason: str = "") -> JsonResponse:
    return error_response(403, "permission_denied", "The request was refused. Reload the page and try again.")


def not_found(request: HttpRequest, exception: Exception) -> JsonResponse:
    return error_response(404, "not_found", "There is nothing at this address.")


def server_error(request: HttpRequest) -> JsonResponse:
    return error_response(500, "server_error", "The server failed. The cause is in its log.")
