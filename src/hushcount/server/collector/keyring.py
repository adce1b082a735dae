"""The private keys of a collector that takes sealed reports. The database holds only their paths."""

import json
import os
import stat
import sys
from collections.abc import Sequence
from pathlib import Path

from hushcount.base.atomic import reason
from hushcount.base.errors import HushcountError, warn
from hushcount.sealing import PrivateKey
from hushcount.server.sqlite.database import Database


def _denial(path: Path) -> str:
    """Who was denied, and why: a service seldom runs as the user who made its key."""
    if sys.platform == "win32":
        return "permission denied"
    denied = f"permission denied to user {os.geteuid()}"
    try:
        status = path.stat()
    except OSError:
        return f"{denied}, who may not enter a folder on its path"
    return (
        f"{denied}, as it belongs to user {status.st_uid} and has mode "
        f"{stat.S_IMODE(status.st_mode):04o}; give the collector's user a copy that only it can "
        "read, or under systemd use LoadCredential="
    )


def read_keys(paths: Sequence[Path]) -> list[PrivateKey]:
    keys: dict[bytes, PrivateKey] = {}
    for path in paths:
        try:
            with path.open("rb") as file:
                key = PrivateKey(file.read(2**16))
        except PermissionError:
            raise HushcountError(f"cannot read the key {path}: {_denial(path)}") from None
        except OSError as error:
            raise HushcountError(f"cannot read the key {path}: {reason(error)}") from None
        except HushcountError as error:
            raise HushcountError(f"{path}: {error}") from None
        if keys.setdefault(key.id, key).public != key.public:
            raise HushcountError(f"{path} has the same short id as another key; make a new one")
    return list(keys.values())


def keys_in_use(database: Database, paths: Sequence[Path] | None) -> list[PrivateKey]:
    """Those at these paths; or with None, those of the last start."""
    given = None if paths is None else json.dumps([str(path.absolute()) for path in paths])
    before = database.saved("keys", _paths) or []
    now = database.option("keys", given, _paths) or []
    for path in before:
        if now and path not in now:
            warn(
                f"{path} is no longer a key, so any reports that are sealed for it will be rejected"
            )
    return read_keys(now)


def _paths(text: str) -> list[Path]:
    return [Path(path) for path in json.loads(text)]
