"""Loopback addresses for servers that must be named before they start."""

import os
import socket
from collections.abc import Iterator

# Below those that the system hands out, which any connection or relay could take before the server does.
PORTS = range(20_000, 32_768)
# Each is given out once. Two processes start far apart.
FIRST = os.getpid() * 1009 % len(PORTS)
unused: Iterator[int] = iter([*PORTS[FIRST:], *PORTS[:FIRST]])


def is_free(port: int) -> bool:
    try:
        socket.create_server(("127.0.0.1", port)).close()
    except OSError:
        return False
    return True


def free_addresses(names: list[str]) -> dict[str, str]:
    return {name: f"127.0.0.1:{next(filter(is_free, unused))}" for name in names}
