"""Rates of requests, counted in Redis so that all web servers share the count."""

import hashlib
import logging

from django.conf import settings
from django.core.cache import cache
from redis import RedisError
from rest_framework.request import Request
from rest_framework.throttling import BaseThrottle

logger = logging.getLogger(__name__)

WINDOW_S = 60
PEOPLE_AT_ONE_ADDRESS = 6  # an office logs in from behind one router


class RequestThrottle(BaseThrottle):
    """Each user, share link or unknown address has a minute's allowance, counted from its first request."""

    def allowances(self, request: Request) -> dict[str, int]:
        caller = request.auth or request.user
        who = f"{caller._meta.model_name} {caller.pk}" if caller.pk else f"address {self.get_ident(request)}"
        return {who: settings.REQUESTS_PER_MINUTE}

    def allow_request(self, request: Request, view: object) -> bool:
        try:
            return all(_count(who) <= allowed for who, allowed in self.allowances(request).items())
        except RedisError:
            logger.warning("Requests are not counted while Redis does not answer")
            return True

    def wait(self) -> int:
        return WINDOW_S


class LoginThrottle(RequestThrottle):
    """Guesses are counted for the account that they aim at, and for the address that they come from."""

    def allowances(self, request: Request) -> dict[str, int]:
        allowances = {f"login from {self.get_ident(request)}": settings.LOGINS_PER_MINUTE * PEOPLE_AT_ONE_ADDRESS}
        data = request.data if isinstance(request.data, dict) else {}
        # All that are given, since a field that the view ignores must not lead the count astray.
        for target in filter(None, [data.get("email"), data.get("token"), getattr(request.user, "email", None)]):
            allowances[f"login as {str(target).strip().lower()}"] = settings.LOGINS_PER_MINUTE
        return allowances


def _count(who: str) -> int:
    key = f"rate:{hashlib.sha256(who.encode()).hexdigest()}"
    if cache.add(key, 1, WINDOW_S):
        return 1
    try:
        count = cache.incr(key)
    except ValueError:  # the minute ended just now
        return 1
    if count == 1:  # it ended within `incr`, which then made a counter that would never expire
        cache.touch(key, WINDOW_S)
    return count
