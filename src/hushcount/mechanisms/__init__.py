"""The randomisers and their estimators. Adding one takes a module and a line in this table."""

from hushcount.errors import HushcountError, quote
from hushcount.mechanisms.base import Mechanism
from hushcount.mechanisms.hadamard import HR, RHR
from hushcount.mechanisms.pirappor import PIRAPPOR
from hushcount.mechanisms.projective import HPGR, PGR
from hushcount.mechanisms.public_coin import PublicHPGR, PublicPGR
from hushcount.mechanisms.rappor import RAPPOR
from hushcount.mechanisms.rr import RR
from hushcount.mechanisms.subset import SS

MECHANISMS: dict[str, type[Mechanism]] = {
    "pgr": PGR,
    "hpgr": HPGR,
    "rr": RR,
    "rappor": RAPPOR,
    "ss": SS,
    "pirappor": PIRAPPOR,
    "hr": HR,
    "rhr": RHR,
}
WITH_PUBLIC_COINS: dict[str, type[Mechanism]] = {"pgr": PublicPGR, "hpgr": PublicHPGR}


def family(name: object, public_coin: object = False) -> type[Mechanism]:
    if not isinstance(name, str) or name not in MECHANISMS:
        raise HushcountError(f"there is no mechanism {quote(name)}; use {', '.join(MECHANISMS)}")
    if public_coin not in (True, False):
        raise HushcountError(f"public_coin must be True or False, not {quote(public_coin)}")
    if public_coin and name not in WITH_PUBLIC_COINS:
        raise HushcountError(
            f"{name} has no public-coin form; use {' or '.join(WITH_PUBLIC_COINS)}"
        )
    return (WITH_PUBLIC_COINS if public_coin else MECHANISMS)[name]
