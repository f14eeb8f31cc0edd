"""What the benchmark scripts share: building sleepify, timing a command, printing a table."""

import os
import subprocess
import tempfile
import threading
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


@dataclass
class Measurement:
    """How one run of a command went."""

    seconds: float
    megabytes: float
    code: int
    output: str


def build() -> str:
    """Builds the release binary and returns its path."""
    subprocess.run(["cargo", "build", "--release", "--locked", "--quiet"], cwd=ROOT, check=True)
    return str(ROOT / "target/release/sleepify")


def tree_kilobytes(pid: int, parent: Path | None = None) -> int:
    """The resident memory of a process and all its descendants, right now."""
    try:
        program = Path(f"/proc/{pid}/exe").readlink()
        status = Path(f"/proc/{pid}/status").read_text().splitlines()
        lists = [path.read_text() for path in Path(f"/proc/{pid}/task").glob("*/children")]
    except OSError:
        return 0
    # Until a child has started its own program, it shows its parent's memory.
    if program == parent:
        return 0
    own = sum(int(line.split()[1]) for line in status if line.startswith("VmRSS:"))
    return own + sum(tree_kilobytes(int(child), program) for text in lists for child in text.split())


def run(command: Sequence[str], limit: float = 3600) -> Measurement:
    """Runs a command, for `limit` seconds at most. Memory is the peak of its whole process tree."""
    with tempfile.TemporaryFile() as output:
        started = time.perf_counter()
        process = subprocess.Popen(command, stdout=output, stderr=subprocess.DEVNULL)
        peak, ended = 0, threading.Event()

        def watch() -> None:
            nonlocal peak
            while not ended.wait(0.05):
                peak = max(peak, tree_kilobytes(process.pid))
                if time.perf_counter() - started > limit:
                    process.terminate()

        watcher = threading.Thread(target=watch)
        watcher.start()
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - started
        process.returncode = os.waitstatus_to_exitcode(status)
        ended.set()
        watcher.join()
        output.seek(0)
        text = output.read().decode(errors="replace")
    return Measurement(min(seconds, limit), max(peak, usage.ru_maxrss) / 1024, process.returncode, text)


def row(*cells: object) -> None:
    """Prints one row of a Markdown table."""
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*titles: str) -> None:
    """Starts a Markdown table."""
    print()
    row(*titles)
    print("|---" * len(titles) + "|")
