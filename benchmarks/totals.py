"""A sum, and sums by group, beside a count of the same intersection: among separate daemons, and in one run."""

import random
import time
from collections import Counter
from collections.abc import Sequence
from decimal import Decimal
from pathlib import Path
from statistics import median
from typing import Any

from deployment import Deployment, Override, deploy
from report import row, table

GROUPS = [f"campaign-{number:03}" for number in range(100)]
COUNT, SUM = ["--reveal=count"], ["--sum=adv:amount"]
BY_GROUP = [*SUM, "--group-by=pub:campaign", *(f"--group={name}" for name in GROUPS)]
CASES = {"A count": COUNT, "One sum": SUM, "One sum by 100 groups": BY_GROUP}
RULE = "reveals = ['count', 'totals']\nsums = ['adv:amount']\ngroup_by = ['pub:campaign']\n"


def write_files(directory: Path, size: int) -> list[Any]:
    """Writes two shuffled files that share half their addresses, and returns what each case must give."""
    rng = random.Random(1)
    cents = [rng.randrange(-1000, 50_000) for _ in range(size)]
    lines = {
        "adv": [f"account-{key}@example.com,{Decimal(cents[key]) / 100:.2f}\n" for key in range(size)],
        "pub": [
            f"account-{key}@example.com,{GROUPS[key % 100]}\n" for key in range(size // 2, size // 2 + size)
        ],
    }
    for (name, rows), column in zip(lines.items(), ["amount", "campaign"], strict=True):
        rng.shuffle(rows)
        (directory / f"{name}.csv").write_text(f"email,{column}\n" + "".join(rows))
    counts, sums = Counter[str](), Counter[str]()
    for key in range(size // 2, size):
        counts[GROUPS[key % 100]] += 1
        sums[GROUPS[key % 100]] += cents[key]

    def cell(count: int, cents: int) -> dict[str, object]:
        return {"count": count, "amount": f"{Decimal(cents) / 100:.2f}"}

    by_group = [{"campaign": name} | cell(counts[name], sums[name]) for name in GROUPS]
    return [counts.total(), [cell(counts.total(), sums.total())], by_group]


def checked(printed: Any, expected: Any) -> None:
    if printed.get("totals", printed.get("count")) != expected:
        raise SystemExit("wrong totals")


def measure(daemons: Deployment, flags: Sequence[str], expected: Any) -> list[float]:
    """A session's seconds and bytes, a local run's seconds with its reading, and the daemons' highest peak."""
    daemons.reset_peaks()
    start, sent = time.perf_counter(), sum(map(daemons.sent_bytes, daemons.processes))
    session = daemons.qpso("session", "create", "adv", "pub", "--wait", *flags)["id"]
    checked(daemons.qpso("session", "result", "--wait", session), expected)
    middle = time.perf_counter()
    checked(daemons.qpso("run", "--column=email", *flags, "adv.csv", "pub.csv"), expected)
    end, sent = time.perf_counter(), sum(map(daemons.sent_bytes, daemons.processes)) - sent
    return [
        middle - start,
        sent,
        end - middle,
        max(daemons.status_mib(name, "VmHWM") for name in daemons.processes),
    ]


def totals(programs: Path, directory: Path, repetitions: int, size: int) -> None:
    """The cases alternate, and each ratio is the median of those within one repetition."""
    expected = write_files(directory, size)
    sets = {name: directory / f"{name}.csv" for name in ("adv", "pub")}
    overrides = dict.fromkeys(sets, Override(has_set=False, rule=RULE))
    with deploy(programs, directory, None, sets, overrides=overrides) as daemons:
        for daemons.owner, offer in [("pub", "--group-by=campaign"), ("adv", "--sum=amount")]:
            daemons.qpso("set", "add", f"{daemons.owner}.csv", "--column=email", offer)
        runs = [
            [measure(daemons, *case) for case in zip(CASES.values(), expected, strict=True)]
            for _ in range(repetitions)
        ]
    table(f"{size:,} rows each", "Session", "Sent", "`qpso run`, with reading", "Largest daemon")
    for case, name in enumerate(CASES):
        cells = []
        for figure, (unit, scale, places) in enumerate([("s", 1, 1), ("MB", 1e6, 0), ("s", 1, 1)]):
            own = median(run[case][figure] for run in runs) / scale
            added = median(run[case][figure] / run[0][figure] for run in runs) - 1
            cells.append(f"{own:.{places}f} {unit}" + (f", {added:+.0%}" if case else ""))
        row(name, *cells, f"{max(run[case][3] for run in runs):.0f} MiB")
