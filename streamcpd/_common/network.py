"""Guards that keep secrets on this machine, or at the address that they were meant for."""

from ipaddress import ip_address
from urllib.request import HTTPRedirectHandler


def is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


class NoRedirects(HTTPRedirectHandler):
    """urllib would repeat a POST as a GET, and take its credentials to the new address."""

    def redirect_request(self, *_: object, **__: object) -> None:
        return None
