"""Reads settings from the environment. A missing or malformed one stops the start, by name."""

import math
import os
from ipaddress import ip_network
from pathlib import Path
from urllib.parse import urlsplit

from processing.errors import StemmapError


class SettingError(StemmapError):
    """The message names the variable."""


def text(name: str, default: str | None = None) -> str:
    """Without a default the setting is required. An empty value counts as none, as compose files pass those on."""
    value = os.environ.get(name, "").strip() or default
    if value is None:
        raise SettingError(f"{name} is not set.")
    return value


def url(name: str, schemes: tuple[str, ...], default: str | None = None) -> str:
    value = text(name, default)
    try:
        parts = urlsplit(value)
        valid = parts.scheme in schemes and parts.port != 0
    except ValueError:
        valid = False
    if value and not valid:
        # The value is left out of the message, since it may hold a password.
        raise SettingError(f"{name} must be an address that begins with {schemes[0]}://.")
    return value


def number(name: str, default: float) -> float:
    value = text(name, str(default))
    try:
        if 0 <= float(value) < math.inf:
            return float(value)
    except ValueError:
        pass
    raise SettingError(f"{name} must be a number, zero or more, not {value!r}.")


def networks(name: str) -> list[str]:
    """Addresses or networks, with commas between."""
    try:
        return [str(ip_network(part.strip(), strict=False)) for part in text(name, "").split(",") if part.strip()]
    except ValueError as error:
        raise SettingError(f"{name} must list networks such as 10.1.0.0/16: {error}.") from None


def flag(name: str, default: bool = False) -> bool:
    value = text(name, str(default)).lower()
    if value not in ("1", "true", "yes", "on", "0", "false", "no", "off"):
        raise SettingError(f"{name} must be true or false, not {value!r}.")
    return value in ("1", "true", "yes", "on")


def data_folder() -> Path:
    shared = text("XDG_DATA_HOME", "~/.local/share")
    return Path(text("STEMMAP_DATA", f"{shared}/stemmap")).expanduser().resolve()
