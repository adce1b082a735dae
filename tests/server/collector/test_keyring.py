"""A key that the collector's user may not read."""

import os
from pathlib import Path

import pytest

import hushcount as hc
from hushcount.server.collector.keyring import read_keys

from server.shuffler.pair import KEY


@pytest.mark.parametrize(
    ("shut", "cause"),
    [
        ("keys/a.key", "as it belongs to user {owner} and has mode 0000; .*LoadCredential"),
        ("keys", "who may not enter a folder on its path"),
    ],
)
def test_the_refusal_names_the_user_and_the_obstacle(here, shut, cause):
    owner = os.geteuid()
    user = owner or 65534  # root reads anything
    path = Path("keys/a.key")
    path.parent.mkdir()
    path.write_bytes(KEY.pem)
    for folder in (here, path.parent):
        folder.chmod(0o755)
    Path(shut).chmod(0)
    os.seteuid(user)
    try:
        with pytest.raises(hc.HushcountError, match=f"user {user}, {cause.format(owner=owner)}"):
            read_keys([path])
    finally:
        os.seteuid(owner)
        Path(shut).chmod(0o700)
