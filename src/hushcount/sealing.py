"""Sealed reports as the servers see them: their length, and the key that opens them.

`device/sealed.py` seals them. Only sealing and opening need `cryptography`, so a shuffler runs without it.
"""

from typing import Any

from hushcount.base.errors import HushcountError
from hushcount.device.sealed import KEY_ID as KEY_ID
from hushcount.device.sealed import MARK as MARK
from hushcount.device.sealed import PublicKey as PublicKey
from hushcount.device.sealed import binding as binding
from hushcount.device.sealed import hpke_library, key_id
from hushcount.survey import Survey

_OVERHEAD = KEY_ID.stop + 32 + 16  # and the sender's one-time key, and the tag


def plain_length(survey: Survey) -> int:
    return -(-survey.mechanism.report_bits // 8)


def sealed_length(survey: Survey) -> int:
    return _OVERHEAD + plain_length(survey)


class PrivateKey:
    def __init__(self, pem: bytes) -> None:
        self._suite, x25519 = hpke_library()
        from cryptography.exceptions import InvalidTag, UnsupportedAlgorithm
        from cryptography.hazmat.primitives.serialization import load_pem_private_key

        self._failures = (InvalidTag, ValueError)
        try:
            self._key: Any = load_pem_private_key(pem, None)
        except (ValueError, TypeError, UnsupportedAlgorithm):
            self._key = None
        if not isinstance(self._key, x25519.X25519PrivateKey):
            raise HushcountError("this is no private X25519 key; make one with `hushcount keygen`")
        self.pem = pem
        self.public: bytes = self._key.public_key().public_bytes_raw()
        self.id = key_id(self.public)

    @classmethod
    def generate(cls) -> "PrivateKey":
        key = hpke_library()[1].X25519PrivateKey.generate()
        from cryptography.hazmat.primitives.serialization import (
            Encoding,
            NoEncryption,
            PrivateFormat,
        )

        return cls(key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption()))

    def open(self, sealed: bytes, info: bytes) -> bytes | None:
        if not sealed.startswith(MARK + self.id):
            return None
        try:
            return bytes(self._suite.decrypt(sealed[KEY_ID.stop :], self._key, info=info))
        except self._failures:
            return None
