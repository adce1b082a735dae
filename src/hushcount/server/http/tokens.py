"""Bearer tokens. Only their SHA-256 digests are kept, and those are compared in constant time."""

import hashlib
import hmac
import os
import secrets
from collections.abc import Callable, Sequence

from hushcount.base.errors import HushcountError
from hushcount.server.http.database import Database
from hushcount.server.http.problems import ProblemError

VARIABLES = {"admin": "HUSHCOUNT_ADMIN_TOKEN", "upload": "HUSHCOUNT_UPLOAD_TOKEN"}


def _digest(token: str) -> bytes:
    return hashlib.sha256(token.encode()).digest()


class Tokens:
    def __init__(self, store: Database, roles: Sequence[str], show: Callable[[str], None]) -> None:
        """Takes each token from the environment or the store; a new one is made and shown once."""
        self._digests: dict[str, bytes] = {}
        variables = {role: VARIABLES[role] for role in roles}
        for role, variable in variables.items():
            token, digest = os.environ.get(variable), store.setting(variable)
            if token is not None and not (token and all("!" <= c <= "~" for c in token)):
                raise HushcountError(
                    f"{variable} must be printable ASCII with no spaces, and not empty"
                )
            if token is None and digest is None:
                token = secrets.token_urlsafe(32)
                store.set(variable, _digest(token))
                show(f"{variable}={token}")
            self._digests[role] = _digest(token) if token else digest or b""
        if len(set(self._digests.values())) < len(roles):
            raise HushcountError("the admin token and the upload token must differ")
        for variable in filter(os.environ.__contains__, variables.values()):
            store.unset(variable)  # or a token that was replaced would come back

    def role_of(self, authorization: str | None) -> str | None:
        """Whose token a header holds, if it is one of this server's."""
        scheme, _, token = (authorization or "").partition(" ")
        digest = _digest(token.strip())
        held = [role for role, own in self._digests.items() if hmac.compare_digest(digest, own)]
        return held[0] if held and scheme.lower() == "bearer" else None

    def require(self, role: str, authorization: str | None) -> None:
        held = self.role_of(authorization)
        if held is None:
            raise ProblemError(401, f"this needs the {role} token, as `Authorization: Bearer …`")
        if held != role:
            raise ProblemError(403, f"this needs the {role} token, not the {held} token")
