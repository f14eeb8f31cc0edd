#!/usr/bin/env python3
"""Times the parser on the .bpl files under a folder, against Microsoft Boogie's, and on larger input."""

import argparse
import statistics
import tempfile
from pathlib import Path

from measure import build, header, row, run


def median_seconds(command: list[str]) -> float:
    return statistics.median(run(command).seconds for _ in range(5))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    paths = [str(path) for path in sorted(parser.parse_args().folder.rglob("*.bpl"))]
    ours, theirs = [build(), "check", "--syntax-only"], ["boogie", "/noResolve"]
    if run([*ours, *paths]).code != 0:
        raise SystemExit("sleepify does not parse all the files")
    each = {path: run([*theirs, path]) for path in paths}
    common = [path for path in paths if "parse errors" not in each[path].output]

    header(f"the {len(common)} of {len(paths)} files that both parse", "sleepify, ms", "Boogie, ms", "ratio")
    apart = sum(run([*ours, path]).seconds for path in common), sum(each[path].seconds for path in common)
    together = median_seconds([*ours, *common]), median_seconds([*theirs, *common])
    for name, (a, b) in [("one process for each", apart), ("one process for all", together)]:
        row(name, f"{1000 * a:.0f}", f"{1000 * b:.0f}", f"{b / a:.0f}")

    header("all files as one, repeated", "kB", "ms", "MB")
    text = b"\n".join(Path(path).read_bytes() for path in paths) + b"\n"
    with tempfile.NamedTemporaryFile(suffix=".bpl") as large:
        for copies in (1, 3, 10):
            Path(large.name).write_bytes(text * copies)
            result = run([*ours, large.name])
            if result.code != 0:
                raise SystemExit("sleepify does not parse the files as one")
            milliseconds = 1000 * median_seconds([*ours, large.name])
            row(copies, copies * len(text) // 1000, f"{milliseconds:.0f}", f"{result.megabytes:.0f}")


if __name__ == "__main__":
    main()
