"""The sets that benchmarks run on."""

import random
from pathlib import Path

MILLION = 1 << 20


def write_sets(directory: Path, parties: int, size: int, expression: str = "") -> tuple[list[Path], int]:
    """Random sets over the numbers 1 to `size`, each with about half of them, and the size of the result."""
    rng = random.Random(1)
    sets = {f"p{party}": rng.getrandbits(size) | 1 for party in range(parties)}
    for name, bits in sets.items():
        with (directory / f"{name}.txt").open("w") as file:
            file.writelines(f"{i}\n" for i, bit in enumerate(f"{bits:b}"[::-1], 1) if bit == "1")
    # Python's operators on integers are qpso's on sets.
    result: int = eval(expression or " & ".join(sets), {}, sets)
    return [directory / f"{name}.txt" for name in sets], result.bit_count()


def write_addresses(directory: Path, party: int, size: int) -> Path:
    """A shuffled CSV file. All parties share half of it, and each is alone with the rest."""
    numbers = [1 + index + (party * size if index >= size // 2 else 0) for index in range(size)]
    random.Random(party).shuffle(numbers)
    with (directory / f"p{party}.csv").open("w") as file:
        file.write("email\n")
        file.writelines(f"account-{number}@example.com\n" for number in numbers)
    return directory / f"p{party}.csv"
