"""Real sessions of every variant, on all 8 membership patterns of three parties."""

from itertools import product

import pytest

CLIFFORD_T = product(["v-chain", "cccz", "relative-phase"], ["steane", "golay"], ["quantum", "classical"])
FURTHER = [
    "--circuit relative-phase --code qr47",
    "--circuit relative-phase --code qr79",
    *(f"--circuit {circuit} --keys chain" for circuit in ("v-chain", "cccz", "relative-phase")),
    *(f"--circuit {circuit} --layer interactive" for circuit in ("v-chain", "relative-phase")),
]
T_FREE = product(["t-free"], ["steane", "golay"], ["quantum"])


def write_sets(directory, sets):
    for index, elements in enumerate(sets):
        (directory / f"p{index}.txt").write_text("\n".join(map(str, elements)))
    return [f"p{index}.txt" for index in range(len(sets))]


@pytest.mark.variants
@pytest.mark.parametrize(("circuit", "code", "inputs"), [*CLIFFORD_T, *T_FREE])
@pytest.mark.parametrize(("operation", "expected"), [("intersection", "7"), ("union", "1234567")])
def test_every_pattern(qpso, tmp_path, circuit, code, inputs, operation, expected):
    files = write_sets(tmp_path, [[p for p in range(8) if p >> party & 1] for party in range(3)])
    flags = ["--circuit", circuit, "--code", code, "--inputs", inputs, "--op", operation]
    assert qpso("run", "--universe", "0..7", *flags, *files)["elements"] == list(expected)


@pytest.mark.variants
@pytest.mark.parametrize("flags", FURTHER)
def test_every_pattern_of_the_further_choices(qpso, tmp_path, flags):
    files = write_sets(tmp_path, [[p for p in range(8) if p >> party & 1] for party in range(3)])
    assert qpso("run", "--universe", "0..7", *flags.split(), *files)["elements"] == ["7"]


def test_32_participants(qpso, tmp_path):
    files = write_sets(tmp_path, [[n for n in range(40) if n != party] for party in range(32)])
    assert qpso("run", "--universe", "0..40", *files)["elements"] == [str(n) for n in range(32, 40)]
