"""Whose address a request comes from, behind any proxies."""

import ipaddress

from django.conf import settings
from django.http import HttpRequest


def address_of(request: HttpRequest) -> str:
    """Each proxy appends its peer to X-Forwarded-For. Whatever stands before those, the client wrote."""
    peer = request.META.get("REMOTE_ADDR", "")
    hops = [*filter(None, request.META.get("HTTP_X_FORWARDED_FOR", "").split(",")), peer]
    text = hops[-1 - settings.MIS_PROXY_COUNT] if len(hops) > settings.MIS_PROXY_COUNT else peer
    return _subscriber(text.strip()) or _subscriber(peer) or "unknown"


def _subscriber(text: str) -> str | None:
    """An IPv6 subscriber has a whole /64. Some proxies add the port."""
    host = text[1:].partition("]")[0] if text[:1] == "[" else text
    try:
        address = ipaddress.ip_address(host.partition(":")[0] if host.count(":") == 1 else host)
    except ValueError:
        return None
    if isinstance(address, ipaddress.IPv4Address):
        return str(address)
    return str(address.ipv4_mapped or ipaddress.IPv6Network((int(address), 64), strict=False))
