#!/usr/bin/env python3
"""Measures the synchronous statements in the templates of each .bpl file, beside another sleepify's."""

import argparse
import re
from pathlib import Path

from measure import build, header, row, run

# With its indentation, and up to its `;` on whatever line.
STATEMENT = re.compile(r"^[ \t]*for j != i[^;]*;", re.MULTILINE)


def statements(sleepify: str, path: Path) -> list[str] | None:
    """None if the file is refused."""
    result = run([sleepify, str(path)])
    return STATEMENT.findall(result.output) if result.code == 0 else None


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", metavar="BINARY")
    parser.add_argument("folders", type=Path, nargs="+", metavar="FOLDER")
    args = parser.parse_args()
    binaries = {"this build": build(), "the other": args.other}
    found: dict[str, list[str]] = {name: [] for name in binaries}
    for path in sorted(path for folder in args.folders for path in folder.glob("*.bpl")):
        printed = {name: statements(binary, path) for name, binary in binaries.items()}
        if None not in printed.values():
            for name, own in printed.items():
                found[name] += own or []
    header("sleepify", "statements", "characters", "longest line")
    for name, own in found.items():
        longest = max(len(line) for statement in own for line in statement.expandtabs(4).splitlines())
        row(name, len(own), sum(len(" ".join(statement.split())) for statement in own), longest)


if __name__ == "__main__":
    main()
