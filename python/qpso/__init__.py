"""Private set operations among several organisations.

`run` plays every role on this machine. `Client` works with deployed daemons.
"""

import pkgutil

from . import pki
from ._client import Client, Rows
from ._display import Progress
from ._errors import Error, Failed, Interrupted, Notice, PeerMissing, Rejected, UsageError
from ._local import check, run
from ._native import VERSION as __version__
from ._result import Result

# Stubs that are generated from the `.proto` files are `qpso.v1`, which this package must not hide.
__path__ = pkgutil.extend_path(__path__, __name__)

__all__ = [
    "Client",
    "Error",
    "Failed",
    "Interrupted",
    "Notice",
    "PeerMissing",
    "Progress",
    "Rejected",
    "Result",
    "Rows",
    "UsageError",
    "__version__",
    "check",
    "pki",
    "run",
]
