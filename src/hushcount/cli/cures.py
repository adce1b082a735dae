"""The command's own ways to mend what the library refuses."""

from hushcount.base import errors

_WITH_DISCOVERY = "collect with a survey made by `init --strings --discover-bytes 12`"
_CURES: dict[type[errors.MendableError], str] = {
    errors.NoCandidatesError: "name candidates (--candidates FILE)",
    errors.NoCandidatesOrDiscoveryError: (
        "name candidates (--candidates FILE), or find the common ones with `discover`"
    ),
    errors.NoDiscoveryError: f"use `estimate`, or {_WITH_DISCOVERY}",
    errors.NoDiscoveryOfStringsError: f"use `estimate` with candidates, or {_WITH_DISCOVERY}",
    errors.MixedRoundsError: (
        "estimate each round alone. If these are parts of one round, say so with "
        "`hushcount tally --one-round`"
    ),
}


def explained(error: errors.HushcountError) -> str:
    if isinstance(error, errors.MendableError) and type(error) in _CURES:
        return error.with_cure(_CURES[type(error)])
    return str(error)
