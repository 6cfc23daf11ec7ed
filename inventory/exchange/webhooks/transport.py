"""One signed POST to an address that a user chose, without letting that user reach the operator's own network."""

import base64
import hashlib
import hmac
import re
import secrets
import socket
import ssl
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from http.client import HTTPConnection, HTTPException
from ipaddress import IPv4Address, IPv6Address, ip_address, ip_network
from typing import NamedTuple
from urllib.parse import quote, urlsplit

from processing import __version__

SECRET_PREFIX = "whsec_"
DEADLINE_S = 10.0  # for the whole call, so that a receiver that answers a byte at a time holds no worker
DEFAULT_PORTS = {"http": 80, "https": 443}
NAT64 = ip_network("64:ff9b::/96")  # a gateway hands these on to the IPv4 address in the last 32 bits
GLOBAL_IPV6 = ip_network("2000::/3")
HOST = re.compile(r"[\w.:-]+", re.ASCII)
URL_PUNCTUATION = "/%:@!$&'()*+,;=?~"


class Undeliverable(Exception):
    """The call got no answer. The message is for the user."""


class Refused(Undeliverable):
    """The address is not one that this server may call."""


class UnknownName(Undeliverable):
    """The host's name has no address."""


class Target(NamedTuple):
    secure: bool
    host: str
    port: int
    path: str


def new_secret() -> str:
    return SECRET_PREFIX + base64.b64encode(secrets.token_bytes(32)).decode()


def signed_headers(secret: str, message_id: str, body: bytes) -> dict[str, str]:
    """As the Standard Webhooks specification has it, so that receivers can use its libraries."""
    now = str(int(time.time()))
    key = base64.b64decode(secret.removeprefix(SECRET_PREFIX))
    digest = hmac.digest(key, f"{message_id}.{now}.".encode() + body, hashlib.sha256)
    signature = base64.b64encode(digest).decode()
    return {"webhook-id": message_id, "webhook-timestamp": now, "webhook-signature": f"v1,{signature}"}


def parse_target(url: str) -> Target:
    try:
        parts = urlsplit(url)
        host = (parts.hostname or "").encode("idna").decode()
        port = parts.port
    except ValueError as error:
        raise Refused("This is not a valid web address.") from error
    if parts.scheme not in DEFAULT_PORTS or not host:
        raise Refused("The address must begin with https:// or http://.")
    if not HOST.fullmatch(host):
        raise Refused("This is not a valid web address.")
    if parts.username is not None:
        raise Refused("The address must not hold a user name or password. Check the signature instead.")
    path = quote((parts.path or "/") + (f"?{parts.query}" if parts.query else ""), safe=URL_PUNCTUATION)
    return Target(parts.scheme == "https", host, port or DEFAULT_PORTS[parts.scheme], path)


def resolve(host: str) -> list[str]:
    found = socket.getaddrinfo(host, None, type=socket.SOCK_STREAM)
    return list(dict.fromkeys(str(address[0]) for *_, address in found))


def is_public(address: IPv4Address | IPv6Address) -> bool:
    if isinstance(address, IPv6Address):
        if address in NAT64:
            return is_public(IPv4Address(address.packed[-4:]))
        if carried := address.ipv4_mapped or address.sixtofour:
            return is_public(carried)
        return address in GLOBAL_IPV6 and address.is_global
    return address.is_global and not address.is_multicast


def permitted_addresses(host: str, allowed_networks: Sequence[str]) -> list[str]:
    """Every address of the host. One that is neither public nor allowed refuses them all."""
    try:
        addresses = resolve(host)
    except OSError as error:
        raise UnknownName(f"The name {host} was not found.") from error
    networks = [ip_network(network, strict=False) for network in allowed_networks]
    for address in map(ip_address, addresses):
        if not is_public(address) and not any(address in network for network in networks):
            raise Refused(f"{host} is a private or link-local address, which this server's operator has not allowed.")
    return addresses


def post(url: str, body: bytes, headers: dict[str, str], allowed_networks: Sequence[str]) -> int:
    """Returns the HTTP status.

    The name is resolved once and the socket goes to the very address that was checked, so a name that changes its
    answer gains nothing. Redirects are not followed, proxies are not used, and the answer's body is not read.
    """
    target = parse_target(url)
    addresses = permitted_addresses(target.host, allowed_networks)
    try:
        with _connect(addresses, target.port) as link, link.dup() as handle:
            watchdog = threading.Timer(DEADLINE_S, _hang_up, [handle])  # TLS takes over `link`, but not its twin
            started = time.monotonic()
            watchdog.start()
            try:
                return _request(link, target, body, headers)
            except (OSError, HTTPException) as error:
                if time.monotonic() - started >= DEADLINE_S:
                    raise TimeoutError from error
                raise
            finally:
                watchdog.cancel()
    except TimeoutError as error:
        raise Undeliverable(f"{target.host} did not answer in time.") from error
    except ssl.SSLCertVerificationError as error:
        raise Undeliverable(f"The certificate of {target.host} is not trusted: {error.verify_message}") from error
    except (OSError, HTTPException) as error:
        raise Undeliverable(f"{target.host} refused or dropped the connection.") from error


def _connect(addresses: list[str], port: int) -> socket.socket:
    """Tries the first and the last address: the resolver sorts them by family, and only one family may work here."""
    if len(addresses) > 1:
        with suppress(OSError):
            return socket.create_connection((addresses[0], port), DEADLINE_S)
    return socket.create_connection((addresses[-1], port), DEADLINE_S)


def _request(link: socket.socket, target: Target, body: bytes, headers: dict[str, str]) -> int:
    connection = HTTPConnection(target.host, target.port)
    connection.default_port = DEFAULT_PORTS["https" if target.secure else "http"]
    if target.secure:
        link = ssl.create_default_context().wrap_socket(link, server_hostname=target.host)
    connection.sock = link
    try:
        standard = {"Content-Type": "application/json", "User-Agent": f"Stemmap/{__version__}"}
        connection.request("POST", target.path, body, standard | headers)
        with connection.getresponse() as response:
            return response.status
    finally:
        connection.close()


def _hang_up(link: socket.socket) -> None:
    with suppress(OSError):
        link.shutdown(socket.SHUT_RDWR)
