"""Sessions with a universe among separate daemons, as the participants (n) and the universe (L) grow."""

import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

from deployment import deploy
from inputs import write_sets
from report import check, row, table

CASES = [
    *("t-free:3:100000", "t-free:3:1000000", "t-free:3:10000000"),
    *("t-free:2:100000", "t-free:8:100000", "t-free:32:20000", "t-free:3:100000:deepest"),
    *("v-chain:3:1", "v-chain:3:12", "v-chain:8:1", "v-chain:3:12 --keys chain"),
    "v-chain:3:1404 --layer interactive",
]


def deepest(parties: int) -> str:
    """An expression on all the parties with eleven levels of products, the most that fit."""
    levels = (parties - 1).bit_length() if parties > 3 else 0
    core = " ^ ".join(f"p{party}" for party in range(parties if levels else 1))
    further = range(11 - levels)
    return "(" * len(further) + f"({core})" + "".join(f" {'&^'[at % 2]} p{1 + at % 2})" for at in further)


def scaling(programs: Path, directory: Path, cases: Sequence[str]) -> None:
    """Each case is `CIRCUIT:n:L FLAGS`. Time and memory start once the daemons have read their sets."""
    table("Circuit", "n", "L", "Session", "Sent", "TA", "TP", "A participant")
    for case in cases:
        sizes, *choices = case.split()
        circuit, *numbers = sizes.removesuffix(":deepest").split(":")
        parties, size = map(int, numbers)
        expression = deepest(parties) if case.endswith(":deepest") else ""
        with tempfile.TemporaryDirectory(dir=directory) as name:
            files, count = write_sets(Path(name), parties, size, expression)
            sets = {file.stem: file for file in files}
            expression = expression or " & ".join(sets)
            with deploy(programs, Path(name), f"1..{size}", sets, expression) as daemons:
                daemons.reset_peaks()
                flags = ["--universe", f"1..{size}", "--circuit", circuit, "--expr", expression, *choices]
                session = daemons.qpso("session", "create", *sets, *flags)["id"]
                start = time.perf_counter()
                daemons.qpso("session", "watch", session)
                seconds = time.perf_counter() - start
                check(daemons.qpso("session", "result", "--wait", session)["count"], count)
                amounts = daemons.bytes_and_peaks()
        label = f"`{' '.join([circuit, *choices])}`" + (", 11 levels" if case.endswith(":deepest") else "")
        row(label, parties, f"{size:,}", f"{seconds:.1f} s", *amounts)
