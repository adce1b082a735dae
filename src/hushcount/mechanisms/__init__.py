"""The randomisers and their estimators. Adding one takes a module and a line in this table."""

from hushcount.errors import HushcountError, quote
from hushcount.mechanisms.base import Mechanism
from hushcount.mechanisms.projective import HPGR, PGR

MECHANISMS: dict[str, type[Mechanism]] = {
    "pgr": PGR,
    "hpgr": HPGR,
}


def family(name: object) -> type[Mechanism]:
    if not isinstance(name, str) or name not in MECHANISMS:
        raise HushcountError(f"there is no mechanism {quote(name)}; use {', '.join(MECHANISMS)}")
    return MECHANISMS[name]
