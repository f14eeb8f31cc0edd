#!/usr/bin/env python3
"""Verifies C programs, each for every property that it has a label for, and counts the verdicts.

A folder has files whose first line is such as `//# races=safe deadlocks=unsafe`, or a `tasks.tsv` with a column `file`
and either a column of such `verdicts` or one for each property. Arguments that this script does not know go to sleepify.
"""

import argparse
import csv
import json
import statistics
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from measure import build, header, row, run

PROPERTIES = ("assertions", "races", "deadlocks", "memory", "overflow")
OUTCOMES = ("right", "wrong", "unknown", "refused")


@dataclass
class Program:
    """A file, the flags that it needs, and the verdict of each property that has one."""

    path: Path
    flags: list[str]
    labels: dict[str, str]


def labels_in(text: str) -> dict[str, str]:
    """The pairs in `races=safe deadlocks=unsafe`."""
    return dict(word.split("=", 1) for word in text.split() if "=" in word)


def programs(folder: Path) -> list[Program]:
    """The labelled programs of `folder`."""
    table = folder / "tasks.tsv"
    if not table.exists():
        paths = sorted(folder.glob("*.c"))
        return [Program(path, [], labels_in(path.read_text().partition("\n")[0])) for path in paths]
    found = []
    for task in csv.DictReader(table.read_text().splitlines(), delimiter="\t"):
        labels = {name: task[name] for name in PROPERTIES if task.get(name, "-") != "-"}
        linked = ["--link", str(folder / task["link"])] if task.get("link", "-") != "-" else []
        found.append(Program(folder / task["file"], linked, labels | labels_in(task.get("verdicts", ""))))
    return found


def translate(folder: Path, sleepify: str, command: str, flags: list[str]) -> None:
    """Prints how many programs `command` takes, and how fast."""
    seconds = []
    found = programs(folder)
    for program in found:
        result = run([sleepify, command, str(program.path), *program.flags, *flags])
        if result.code == 0:
            seconds.append(result.seconds)
        else:
            print(f"{program.path.relative_to(folder)}: exit code {result.code}")
    times = f", median {statistics.median(seconds):.2f} s, slowest {max(seconds):.2f} s" if seconds else ""
    print(f"{folder.name}: `{command}` takes {len(seconds)} of {len(found)}{times}.")


def verify(folder: Path, sleepify: str, flags: list[str]) -> int:
    """Prints what is not right and a table of counts. Returns the number of wrong verdicts."""
    counts: Counter[tuple[str, str, str]] = Counter()
    for program in programs(folder):
        for name, label in program.labels.items():
            command = [sleepify, "verify", str(program.path), "--json", "--check", name, *program.flags]
            report = json.loads(run([*command, *flags]).output or '{"verdict": "error"}')
            others = {"unknown": "unknown", "error": "refused"}
            outcome = "right" if report["verdict"] == label else others.get(report["verdict"], "wrong")
            counts[name, label, outcome] += 1
            if outcome != "right":
                why = report.get("message", "")
                print(f"{program.path.relative_to(folder)}: {name}={label} is {outcome}: {why}", flush=True)
    header(folder.name, "label", *OUTCOMES)
    for name, label in sorted({key[:2] for key in counts}):
        row(name, label, *(str(counts[name, label, outcome]) for outcome in OUTCOMES))
    return sum(count for key, count in counts.items() if key[2] == "wrong")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("folders", type=Path, nargs="+", metavar="FOLDER")
    parser.add_argument("--limit", type=float, default=10, help="seconds for each run (default: 10)")
    parser.add_argument("--only", choices=("translate", "instrument"), help="time this, and verify nothing")
    args, flags = parser.parse_known_args()
    sleepify = build()
    if args.only:
        for folder in args.folders:
            translate(folder, sleepify, args.only, flags)
        return 0
    wrong = [verify(folder, sleepify, ["--timeout", str(args.limit), *flags]) for folder in args.folders]
    return int(any(wrong))


if __name__ == "__main__":
    raise SystemExit(main())
