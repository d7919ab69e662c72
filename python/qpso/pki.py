"""Making a certificate authority (CA), keys and certificates, and pinning or revoking them.

An identity is `ta`, `tp`, `participant:NAME`, `owner:NAME` or `client:NAME`. An owner is whoever controls
the participant of that name. A function that writes files returns their paths. A key is readable only by the
user who made it, and is never overwritten.
"""

import os
from collections.abc import Callable
from pathlib import Path
from typing import TypeAlias

from . import _native
from ._call import follow

__all__ = ["init", "issue", "pins", "request", "revoke", "sign"]

_Path: TypeAlias = str | os.PathLike[str]


def _written(start: Callable[[], _native.Call]) -> list[Path]:
    return [Path(name) for name in follow(start).value]


def init(ca: _Path, *, days: int = 3650) -> list[Path]:
    """Makes a CA in the directory `ca`: `ca.pem` to hand out, and `ca-key.pem` to keep."""
    return _written(lambda: _native.pki_init(ca, days))


def issue(*identities: str, ca: _Path, out: _Path, days: int = 365) -> list[Path]:
    """Makes a key and a certificate for each identity. `owner:bank` goes to `out/owner-bank`."""
    return _written(lambda: _native.pki_issue(ca, list(identities), out, days))


def request(identity: str, *, out: _Path) -> list[Path]:
    """Makes, in the directory `out`, a key to keep and a `request.pem` to send to the CA."""
    return _written(lambda: _native.pki_request(identity, out))


def sign(identity: str, request: _Path, *, ca: _Path, out: _Path, days: int = 365) -> list[Path]:
    """Signs a request that you know to be from `identity`, and writes the two files to send back."""
    return _written(lambda: _native.pki_sign(ca, identity, request, out, days))


def pins(*files: _Path) -> list[str]:
    """Returns the line of `pins.txt` for each certificate or signing request."""
    return list(follow(lambda: _native.pki_pins(list(files))).value)


def revoke(*certificates: _Path, ca: _Path) -> list[Path]:
    """Adds certificates to the CA's `crl.pem`, which then goes beside everyone's `ca.pem`."""
    return _written(lambda: _native.pki_revoke(ca, list(certificates)))
