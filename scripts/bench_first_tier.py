#!/usr/bin/env python3
"""Times the proof of freedom from races and deadlocks on generated programs that need no solver."""

import argparse
import statistics
import tempfile
from collections.abc import Callable
from pathlib import Path

from measure import build, header, row, run

LOCKS = 50
PROCEDURES = 10
# Each critical section reads and writes two variables or cells.
ACCESSES_IN_SECTION = 4

SCALARS = "".join(f"var {{:initially false}} m{k}: bool; var x{k}, y{k}: int;\n" for k in range(LOCKS))
MAPS = """var held: [int]bool;
var cell: [int]int;
procedure lock(k: int) { atomic { assume {:wait} !held[k]; held[k] := true; } }
procedure unlock(k: int) { atomic { held[k] := false; } }
"""


def take(k: int) -> str:
    return f"atomic {{ assume {{:wait}} !m{k}; m{k} := true; }}"


def give(k: int) -> str:
    return f"atomic {{ m{k} := false; }}"


def plain(n: int) -> str:
    k = n % LOCKS
    return f"{take(k)} x{k} := x{k} + {n}; y{k} := y{k} - 1; {give(k)}"


def nested(n: int) -> str:
    k = n % (LOCKS - 1)
    inner = f"{take(k + 1)} y{k + 1} := y{k + 1} - 1; {give(k + 1)}"
    return f"havoc a; while (*) {{ {take(k)} x{k} := x{k} + {n}; if (*) {{ {inner} }} {give(k)} }}"


def cells(n: int) -> str:
    work = f"cell[a] := cell[a] + {n}; cell[a] := cell[a] - 1;"
    return f"havoc a; call lock(a mod {LOCKS}); {work} call unlock(a mod {LOCKS});"


SHAPES: dict[str, tuple[str, str, Callable[[int], str]]] = {
    "one lock at a time": (SCALARS, "", plain),
    "nested locks in loops": (SCALARS, "", nested),
    "a map of locks, through calls": (MAPS, "requires (forall k: int :: !held[k]);", cells),
}


def program(shape: str, accesses: int) -> str:
    """Templates with that many accesses in all, besides those of the locks."""
    text, requires, section = SHAPES[shape]
    each = accesses // ACCESSES_IN_SECTION // PROCEDURES
    for t in range(PROCEDURES):
        body = "".join(f"  {section(t * each + n)}\n" for n in range(each))
        text += f"procedure {{:template}} t{t}() {requires}\n{{\n  var a: int;\n{body}}}\n"
    return text


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--binary", help="use this sleepify, and build none")
    sleepify = parser.parse_args().binary or build()
    header("program", "accesses", "ms", "MB")
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch) / "generated.bpl"
        for shape in SHAPES:
            for accesses in (2_000, 20_000):
                path.write_text(program(shape, accesses))
                command = [sleepify, "verify", str(path), "--check", "races,deadlocks"]
                results = [run(command) for _ in range(3)]
                if any(result.code != 0 for result in results):
                    raise SystemExit(f"sleepify does not prove {shape} with {accesses} accesses")
                milliseconds = 1000 * statistics.median(result.seconds for result in results)
                row(shape, f"{accesses:,}", f"{milliseconds:.0f}", f"{results[0].megabytes:.0f}")


if __name__ == "__main__":
    main()
