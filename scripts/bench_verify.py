#!/usr/bin/env python3
"""Verifies each .bpl file of a folder, beside the published explicit encoding under the same Z3.

Arguments that this script does not know go to `sleepify verify`.
"""

import argparse
import json
import os
import subprocess
import tempfile
from pathlib import Path
from typing import Any

from measure import Measurement, build, header, row, run


def baseline(sleepify: str, z3: str, path: Path, width: str, limit: float) -> Measurement:
    """Z3 with its default options on the output of `sleepify chc`."""
    with tempfile.NamedTemporaryFile(suffix=".smt2") as clauses:
        written = run([sleepify, "chc", str(path), "--width", width, "-o", clauses.name])
        return run([z3, clauses.name], limit) if written.code == 0 else Measurement(limit, 0, 2, "refused")


def configuration(report: dict[str, Any]) -> str:
    """What won, or why nothing did."""
    if report["verdict"] != "safe":
        return str(report.get("reason", ""))
    reduction = "unreduced" if report["order"] == "none" else report["order"]
    ghosts = [name for name in ("counters", "cells") if report[name]]
    return ", ".join([report["engine"], f"width {report['width']}", reduction, *ghosts])


def label(path: Path) -> str | None:
    """The verdict that the file's first line promises."""
    first = path.read_text(errors="replace").partition("\n")[0].replace(" ", "").lower()
    return {"//#safe": "safe", "//#unsafe": "unsafe"}.get(first)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--no-baseline", action="store_true", help="run sleepify only")
    parser.add_argument("--limit", type=float, default=60, help="seconds for each run (default: 60)")
    parser.add_argument("--baseline-width", action="append", default=[], metavar="NAME=K", help="default: 2")
    args, flags = parser.parse_known_args()
    widths = dict(entry.split("=") for entry in args.baseline_width)
    sleepify = build()
    installed = subprocess.run([sleepify, "setup"], capture_output=True, text=True, check=True).stdout
    z3 = os.environ.get("SLEEPIFY_Z3") or installed.strip().partition(" installed at ")[2]

    header("program", "verdict", "s", "MB", "configuration", *([] if args.no_baseline else ["baseline", "s"]))
    paths = sorted(args.folder.glob("*.bpl"))
    decided, wrong, ours, theirs = 0, 0, 0.0, 0.0
    for path in paths:
        result = run([sleepify, "verify", "--json", "--timeout", str(args.limit), *flags, str(path)])
        report = json.loads(result.output)
        verdict = report["verdict"]
        cells = [verdict, f"{result.seconds:.2f}", f"{result.megabytes:.0f}", configuration(report)]
        other = Measurement(0, 0, 0, "")
        if not args.no_baseline:
            other = baseline(sleepify, z3, path, widths.get(path.stem, "2"), args.limit)
            cells += [other.output.partition("\n")[0] or "timeout", f"{other.seconds:.1f}"]
        row(path.stem, *cells)
        if verdict in ("safe", "unsafe"):
            decided, ours, theirs = decided + 1, ours + result.seconds, theirs + other.seconds
            wrong += label(path) not in (None, verdict)

    print(f"\n{decided} of {len(paths)} decided in {ours:.1f} s; {wrong} against the file's label.")
    if theirs:
        print(f"The baseline takes {theirs:.0f} s on the same programs, {theirs / ours:.0f} times as long.")
    return int(wrong > 0)


if __name__ == "__main__":
    raise SystemExit(main())
