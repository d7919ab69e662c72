"""The same intersections with other tools. Each prints the size of its result."""

import sys
from pathlib import Path


def openmined(files: list[str]) -> int:
    """Pairwise runs in exact mode: each result is the client's set in the next."""
    import private_set_intersection.python as psi

    held, *others = (Path(file).read_text().split() for file in files)
    for other in others:
        client, server = psi.client.CreateWithNewKey(True), psi.server.CreateWithNewKey(True)
        setup = server.CreateSetupMessage(0.0, len(held), other, psi.DataStructure.RAW)
        response = server.ProcessRequest(client.CreateRequest(held))
        held = [held[index] for index in client.GetIntersection(setup, response)]
    return len(held)


def mpyc(size: int, files: list[str]) -> int:
    """Each party inputs its bit array over GF(65537). The product of all is opened."""
    import numpy as np
    from mpyc.runtime import mpc

    bits = np.zeros(size, dtype=np.int64)
    bits[np.loadtxt(files[mpc.pid], dtype=np.int64) - 1] = 1
    mpc.run(mpc.start())
    a, b, c = mpc.input(mpc.SecFld(65537).array(bits))
    product = mpc.run(mpc.output(a * b * c))
    mpc.run(mpc.shutdown())
    return int(np.count_nonzero(product.value))


if __name__ == "__main__":
    print(openmined(sys.argv[2:]) if sys.argv[1] == "openmined" else mpyc(int(sys.argv[2]), sys.argv[3:6]))
