#!/usr/bin/env python3
"""Verifies C programs, each for every property that it has a label for, and counts the verdicts.

A folder has files whose first line is such as `//# races=safe deadlocks=unsafe`, or a `tasks.tsv` with a column `file`
and either a column of such `verdicts` or one for each property. Its subfolders are families, and a column `threads` may say
that a program starts `any` number of them. Arguments that this script does not know go to sleepify.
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
    has_any_threads: bool = False


@dataclass
class Task:
    """How one property of one program went."""

    program: Program
    family: str
    name: str
    outcome: str
    seconds: float
    megabytes: float

    @property
    def label(self) -> str:
        return self.program.labels[self.name]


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
        labels |= labels_in(task.get("verdicts", ""))
        found.append(Program(folder / task["file"], linked, labels, task.get("threads") == "any"))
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


def attempt(folder: Path, program: Program, name: str, command: list[str]) -> Task:
    """Verifies one property, and prints the reason if the verdict is not right."""
    result = run([*command, str(program.path), "--json", "--check", name, *program.flags])
    report = json.loads(result.output or '{"verdict": "error"}')
    label = program.labels[name]
    others = {"unknown": "unknown", "error": "refused"}
    outcome = "right" if report["verdict"] == label else others.get(report["verdict"], "wrong")
    path = program.path.relative_to(folder)
    if outcome != "right":
        print(f"{path}: {name}={label} is {outcome}: {report.get('message', '')}", flush=True)
    return Task(program, str(path.parent), name, outcome, result.seconds, result.megabytes)


def share(tasks: list[Task]) -> str:
    """How many of `tasks` are right."""
    return f"{sum(task.outcome == 'right' for task in tasks)} of {len(tasks)}" if tasks else "-"


def print_families(tasks: list[Task]) -> None:
    """Prints the right verdicts for each family, property and label."""
    columns = sorted({(task.name, task.label) for task in tasks})
    groups = {
        family: [task for task in tasks if task.family == family]
        for family in sorted({t.family for t in tasks})
    }
    groups["any number of threads"] = [task for task in tasks if task.program.has_any_threads]
    groups["all"] = tasks
    header("family", *(f"{name}, {label}" for name, label in columns))
    for title, group in groups.items():
        row(title, *(share([task for task in group if (task.name, task.label) == key]) for key in columns))


def verify(folder: Path, command: list[str], label: str | None) -> int:
    """Prints what is not right and tables of counts. Returns the number of wrong verdicts."""
    tasks = [
        attempt(folder, program, name, command)
        for program in programs(folder)
        for name in program.labels
        if label in (None, program.labels[name])
    ]
    if not tasks:
        return 0
    counts = Counter((task.name, task.label, task.outcome) for task in tasks)
    header(folder.name, "label", *OUTCOMES)
    for name, own in sorted({key[:2] for key in counts}):
        row(name, own, *(str(counts[name, own, outcome]) for outcome in OUTCOMES))
    if len({task.family for task in tasks}) > 1:
        print_families(tasks)
    median = statistics.median(task.seconds for task in tasks)
    slowest = max((task.seconds for task in tasks if task.outcome == "right"), default=0)
    peak = max(task.megabytes for task in tasks)
    print(f"\nMedian {median:.2f} s, slowest right verdict {slowest:.1f} s, at most {peak:.0f} MB.\n")
    return sum(task.outcome == "wrong" for task in tasks)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("folders", type=Path, nargs="+", metavar="FOLDER")
    parser.add_argument("--limit", type=float, default=10, help="seconds for each run (default: 10)")
    parser.add_argument("--only", choices=("translate", "instrument"), help="time this, and verify nothing")
    parser.add_argument("--label", choices=("safe", "unsafe"), help="only the properties with this label")
    args, flags = parser.parse_known_args()
    sleepify = build()
    if args.only:
        for folder in args.folders:
            translate(folder, sleepify, args.only, flags)
        return 0
    command = [sleepify, "verify", "--timeout", str(args.limit), *flags]
    wrong = [verify(folder, command, args.label) for folder in args.folders]
    return int(any(wrong))


if __name__ == "__main__":
    raise SystemExit(main())
