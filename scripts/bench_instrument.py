#!/usr/bin/env python3
"""Times `sleepify FILE` on each .bpl file of a folder, and on generated templates of growing size."""

import argparse
import statistics
import tempfile
from collections.abc import Callable
from pathlib import Path

from measure import build, header, row, run


def mixed(n: int) -> str:
    """Counters, flags, maps and local work, spread over twenty groups of variables."""
    g = n // 8 % 20
    return [
        f"c{g} := c{g} + 1;",
        f"k := c{g};",
        f"a{g}[k] := {n};",
        f"k := k + {n};",
        f"assume c{g} > {n % 5};",
        f"v := a{g}[k];",
        f"f{g} := !f{g};",
        f"c{g} := c{g} - {n % 3 + 1};",
    ][n % 8]


SHAPES: dict[str, Callable[[int], str]] = {
    "all steps commute": lambda n: f"c0 := c0 + {n};",
    "mixed": mixed,
    "no steps commute": lambda n: f"c0 := {n};",
    "every pair has a condition": lambda n: f"c0 := c0 + {n};" if n % 2 else f"assume c0 > {n};",
}


def template(statement: Callable[[int], str], steps: int) -> str:
    declarations = "".join(f"var c{g}: int; var f{g}: bool; var a{g}: [int]int;\n" for g in range(20))
    modified = ", ".join(f"c{g}, f{g}, a{g}" for g in range(20))
    body = "".join(f"  {statement(n)}\n" for n in range(steps))
    return f"{declarations}procedure thread()\n  modifies {modified};\n{{\n  var k, v: int;\n{body}}}\n"


def report(sleepify: str, name: str, path: Path, repeats: int) -> None:
    results = [run([sleepify, str(path)]) for _ in range(repeats)]
    if any(result.code != 0 for result in results):
        raise SystemExit(f"sleepify fails on {name}")
    milliseconds = 1000 * statistics.median(result.seconds for result in results)
    row(name, f"{milliseconds:.1f}", f"{results[0].megabytes:.0f}", f"{len(results[0].output) / 1000:.1f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder, sleepify = parser.parse_args().folder, build()
    header("template", "ms", "MB", "output, kB")
    for path in sorted(folder.glob("*.bpl")):
        report(sleepify, path.stem, path, repeats=11)
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch) / "generated.bpl"
        for name, statement in SHAPES.items():
            for steps in (100, 500, 1000):
                path.write_text(template(statement, steps))
                report(sleepify, f"{name}, {steps} steps", path, repeats=3)


if __name__ == "__main__":
    main()
