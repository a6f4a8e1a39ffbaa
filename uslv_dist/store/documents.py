"""JSON documents that carry a format version and a checksum of themselves."""

import json
import re
from typing import Any

import google_crc32c

from uslv_dist.errors import RunError
from uslv_dist.store.storage import DamagedError

FORMAT_VERSION = 3
_BLANK = b'"uslv_checksum":"00000000"'
_CHECKSUM = re.compile(rb'"uslv_checksum":"[0-9a-f]{8}"')


class NewerFormatError(RunError):
    pass


def stamp(kind: str) -> dict[str, Any]:
    """The fields that `encode` needs somewhere in a document, ahead of any user's text."""
    return {"uslv_checksum": "00000000", "format_version": FORMAT_VERSION, "kind": kind}


def encode(document: dict[str, Any]) -> bytes:
    data = json.dumps(document, separators=(",", ":"), allow_nan=False).encode()
    return data.replace(_BLANK, _checksum(data), 1)


def decode(data: bytes, where: str) -> dict[str, Any]:
    """A newer version is refused before the checksum is looked at, since it may define that differently."""
    try:
        document = json.loads(data)
        version = document.get("attributes", document).get("format_version")
    except (ValueError, AttributeError):
        raise DamagedError(f"{where} is not valid JSON") from None
    found = _CHECKSUM.search(data)
    intact = bool(found and found[0] == _checksum(data.replace(found[0], _BLANK, 1)))
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise NewerFormatError(
            f"{where} has format version {version}, and this uslv-dist reads up to version {FORMAT_VERSION}. "
            "Upgrade uslv-dist"
        )
    if not intact:
        raise DamagedError(f"{where} fails its checksum")
    return dict(document)


def _checksum(data: bytes) -> bytes:
    return b'"uslv_checksum":"%08x"' % google_crc32c.value(data)
