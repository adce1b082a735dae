"""A collector with its shuffler, and sealed reports for them."""

import secrets
from contextlib import contextmanager
from functools import cache

from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey

import hushcount as hc
from hushcount import sealing

from service import UPLOAD, Service, eventually


def _key(byte):
    key = X25519PrivateKey.from_private_bytes(bytes([byte]) * 32)
    form = serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8
    return sealing.PrivateKey(key.private_bytes(*form, serialization.NoEncryption()))


KEY, OTHER_KEY = _key(1), _key(2)


@cache
def _public(key):
    return sealing.PublicKey(key.public.hex())


def sealed(survey, report, round=1, key=KEY):
    plain = hc.pack_reports(survey, [report])[12:]
    return _public(key).seal(plain, sealing.binding(survey.id, round))


@contextmanager
def pair(folder, *surveys, least=1000, keys=(KEY,), flags="", clock=None):
    paths = [folder / f"{index}.key" for index in range(len(keys))]
    for path, key in zip(paths, keys, strict=True):
        path.write_bytes(key.pem)
    key_flags = " ".join(f"--key {path}" for path in paths)
    with Service(folder / "collector", *surveys, flags=key_flags, clock=clock) as collector:
        flags += f" --collector {collector.url}" + (f" --min-batch {least}" if least else "")
        with Service(
            folder / "shuffler", *surveys, flags=flags, verb="shuffle", clock=clock
        ) as own:
            yield collector, own


def send(collector, body, round=1, key=None):
    """A batch, as a shuffler would deliver it."""
    url = collector.at(f"/rounds/{round}/batches/{key or secrets.token_hex(16)}")
    return collector.http.put(url, content=body, headers=UPLOAD)


def wait_for(collector, round, which=0):
    """The round's listing, once it has been delivered in full."""

    def found():
        rows = collector.get("/rounds", which)
        return [row for row in rows if row["round"] == round and row["complete"]]

    eventually(found)
    return found()[0]
