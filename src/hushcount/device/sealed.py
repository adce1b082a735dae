"""Sealing a report, so that only the collector can read it: HPKE (RFC 9180) in base mode.

The suite is X25519, HKDF-SHA256 and AES-128-GCM. docs/formats.md gives the layout. `cryptography` is
imported when a key is first used.
"""

import hashlib
import re
from functools import cache
from typing import Any

from .errors import HushcountError
from .loaded import HEADER

MARK = b"S"  # a plain message starts with its version
KEY_ID = slice(1, 3)
_DISTRIBUTION = __name__.partition(".")[0].replace("_", "-")


@cache
def hpke_library() -> tuple[Any, Any]:
    """(the suite, the module of its keys)"""
    try:
        from cryptography.hazmat.primitives import hpke
        from cryptography.hazmat.primitives.asymmetric import x25519
    except ImportError:
        raise HushcountError(
            f"sealing needs cryptography 47 or later: install {_DISTRIBUTION} with its extra `sealed`"
        ) from None
    return hpke.Suite(hpke.KEM.X25519, hpke.KDF.HKDF_SHA256, hpke.AEAD.AES_128_GCM), x25519


def binding(survey_id: str, round: int) -> bytes:
    """HPKE's `info`. A report that is moved to another survey or round does not open."""
    return b"hushcount sealed 1" + bytes.fromhex(survey_id) + round.to_bytes(8, "big")


def key_id(public: bytes) -> bytes:
    return hashlib.sha256(public).digest()[: KEY_ID.stop - KEY_ID.start]


class PublicKey:
    def __init__(self, text: object) -> None:
        # The text is never quoted: it may be the private key, given by mistake.
        if not isinstance(text, str) or not re.fullmatch("[0-9a-fA-F]{64}", text.strip()):
            raise HushcountError("key must be the 64 hex digits that `hushcount keygen` printed")
        public = bytes.fromhex(text)
        self._suite, x25519 = hpke_library()
        self._key, self._id = x25519.X25519PublicKey.from_public_bytes(public), key_id(public)
        try:
            x25519.X25519PrivateKey.generate().exchange(self._key)
        except ValueError:
            raise HushcountError("this key is of low order, and would hide nothing") from None

    def seal(self, plain: bytes, info: bytes) -> bytes:
        return MARK + self._id + bytes(self._suite.encrypt(plain, self._key, info=info))

    def seal_message(self, survey_id: str, round: int, message: bytes) -> bytes:
        """The sealed form of a message that holds one report."""
        return self.seal(message[HEADER.size :], binding(survey_id, round))
