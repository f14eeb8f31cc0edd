#!/usr/bin/env python3
"""Verifies each .bpl file of each folder, and prints one table for each folder.

Arguments that this script does not know go to `sleepify verify`.
"""

import argparse
import json
import os
import re
import statistics
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from measure import Measurement, build, header, row, run

DECIDED = ("safe", "unsafe")


@dataclass
class Suite:
    """What has been measured of one folder."""

    seconds: list[float] = field(default_factory=list)
    against_label: list[str] = field(default_factory=list)
    undecided: list[str] = field(default_factory=list)
    # For each other way to run, the times of what that decides.
    others: dict[str, list[float]] = field(default_factory=dict)
    lemmas: list[int] = field(default_factory=list)
    checks: list[float] = field(default_factory=list)
    unannotated: list[str] = field(default_factory=list)


def configuration(report: dict[str, Any]) -> str:
    """What won, or why nothing did."""
    if report["verdict"] != "safe":
        return str(report.get("reason", ""))
    reduction = "unreduced" if report["order"] == "none" else report["order"]
    ghosts = [name for name in ("counters", "cells") if report[name]]
    return ", ".join([report["engine"], "product" if "product" in report else reduction, *ghosts])


def label(path: Path) -> str | None:
    """The verdict that the file's first line promises."""
    first = path.read_text(errors="replace").partition("\n")[0].replace(" ", "").lower()
    return {"//#safe": "safe", "//#unsafe": "unsafe"}.get(first)


@contextmanager
def without_yices() -> Iterator[None]:
    os.environ["SLEEPIFY_YICES"] = "none"
    yield
    del os.environ["SLEEPIFY_YICES"]


def verify(sleepify: str, path: Path, flags: list[str]) -> tuple[Measurement, dict[str, Any]]:
    result = run([sleepify, "verify", "--json", *flags, str(path)])
    return result, json.loads(result.output)


def compare(suite: Suite, name: str, sleepify: str, path: Path, flags: list[str]) -> str:
    """The time of another way to run, as a cell."""
    result, report = verify(sleepify, path, flags)
    times = suite.others.setdefault(name, [])
    if report["verdict"] not in DECIDED:
        return "-"
    times.append(result.seconds)
    return f"{result.seconds:.2f}"


def annotate(suite: Suite, sleepify: str, path: Path) -> str:
    """The size of the saved proof and the time to check it, as a cell."""
    with tempfile.NamedTemporaryFile(suffix=".bpl") as saved:
        run([sleepify, "verify", "--annotate", saved.name, str(path)])
        lemmas = len(re.findall(rb"^invariant ", Path(saved.name).read_bytes(), re.MULTILINE))
        check = run([sleepify, "verify", "--engine", "none", saved.name])
    if check.code != 0:
        suite.unannotated.append(path.stem)
        return "-"
    suite.lemmas.append(lemmas)
    suite.checks.append(check.seconds)
    return f"{lemmas} in {check.seconds:.2f} s"


def cubicle(args: argparse.Namespace, path: Path) -> str:
    """Cubicle's time on its own model of the same algorithm, as a cell."""
    model = dict(entry.split("=", 1) for entry in args.cubicle_model).get(path.stem)
    if model is None:
        return ""
    result = run([args.cubicle, "-brab", "2", "-quiet", model], args.limit)
    return f"{result.seconds:.2f}" if re.search(r"\bis (\x1b\[\d+m)*SAFE", result.output) else "-"


def summarise(suite: Suite) -> None:
    total = len(suite.seconds) + len(suite.undecided)
    print(f"\n{len(suite.seconds)} of {total} decided in {sum(suite.seconds):.1f} s.")
    for name, times in suite.others.items():
        print(f"{name}: {len(times)} decided in {sum(times):.1f} s.")
    if suite.checks:
        quick = sum(seconds <= 0.5 for seconds in suite.checks)
        print(f"{len(suite.checks)} saved proofs, {quick} checked within 0.5 s.")
        print(f"The median has {statistics.median(suite.lemmas)} lemmas.")
    lists = {
        "Left": suite.undecided,
        "Against the label": suite.against_label,
        "Not saved": suite.unannotated,
    }
    for title, names in lists.items():
        if names:
            print(f"{title}: {', '.join(names)}.")


def measure(folder: Path, sleepify: str, args: argparse.Namespace, flags: list[str]) -> Suite:
    optional = {
        "Z3 alone": args.z3_alone,
        "other": args.against,
        "saved": args.annotate,
        "Cubicle": args.cubicle,
    }
    print(f"\n## {folder.name}")
    header("program", "verdict", "s", "MB", "found by", *(title for title, on in optional.items() if on))
    suite = Suite()
    for path in sorted(folder.glob("*.bpl")):
        result, report = verify(sleepify, path, flags)
        verdict = report["verdict"]
        cells = [verdict, f"{result.seconds:.2f}", f"{result.megabytes:.0f}", configuration(report)]
        if args.z3_alone:
            with without_yices():
                cells.append(compare(suite, "Z3 alone", sleepify, path, flags))
        if args.against:
            cells.append(compare(suite, "The other binary", args.against, path, flags))
        if args.annotate:
            cells.append(annotate(suite, sleepify, path) if verdict == "safe" else "")
        if args.cubicle:
            cells.append(cubicle(args, path))
        row(path.stem, *cells)
        if verdict not in DECIDED:
            suite.undecided.append(path.stem)
            continue
        suite.seconds.append(result.seconds)
        if label(path) not in (None, verdict):
            suite.against_label.append(path.stem)
    summarise(suite)
    return suite


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("folders", type=Path, nargs="+", metavar="FOLDER")
    parser.add_argument("--limit", type=float, default=10, help="seconds for each run (default: 10)")
    parser.add_argument("--z3-alone", action="store_true", help="run each file without Yices too")
    parser.add_argument("--against", metavar="BINARY", help="run each file with another sleepify too")
    parser.add_argument("--annotate", action="store_true", help="save each proof, and check it again")
    parser.add_argument("--cubicle", metavar="BINARY", help="run Cubicle on the models that are named")
    parser.add_argument("--cubicle-model", action="append", default=[], metavar="PROGRAM=FILE")
    args, flags = parser.parse_known_args()
    sleepify, flags = build(), ["--timeout", str(args.limit), *flags]
    suites = [measure(folder, sleepify, args, flags) for folder in args.folders]
    return int(any(suite.against_label for suite in suites))


if __name__ == "__main__":
    raise SystemExit(main())
