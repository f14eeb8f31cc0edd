"""The command lines that the tool-info module makes of BenchExec's limits."""

import unittest
from unittest import mock

from benchexec.tools.template import BaseTool2

from benchexec_sleepify import Tool


def flags(options: str = "", **limits: int) -> str:
    task = BaseTool2.Task.with_files(["in.bpl"])
    line = Tool().cmdline("sleepify", options.split(), task, BaseTool2.ResourceLimits(**limits))
    return " ".join(line).removeprefix("sleepify verify --json").removesuffix("in.bpl").strip()


@mock.patch("os.sched_getaffinity", lambda _: range(6))
class Limits(unittest.TestCase):
    def test_no_limit_gives_no_flag(self) -> None:
        self.assertEqual(flags(), "")

    def test_wall_time_is_not_divided(self) -> None:
        self.assertEqual(flags(walltime=60, cpu_cores=4), "--timeout 58 --jobs 4")

    def test_cpu_time_is_shared_by_the_cores_in_use(self) -> None:
        self.assertEqual(flags(cputime=900, cpu_cores=4), "--timeout 223 --jobs 4")
        self.assertEqual(flags(cputime=900), "--timeout 148 --jobs 6")
        self.assertEqual(flags("--jobs=2", cputime=900, cpu_cores=4), "--timeout 448 --jobs=2")
        self.assertEqual(flags("--jobs 64", cputime=900, cpu_cores=4), "--timeout 223 --jobs 64")
        self.assertEqual(flags(cputime=4, cpu_cores=4), "--timeout 0.5 --jobs 4")

    def test_the_earlier_limit_counts(self) -> None:
        self.assertEqual(flags(cputime=900, walltime=960, cpu_cores=2), "--timeout 448 --jobs 2")
        self.assertEqual(flags(cputime=900, walltime=100, cpu_cores=2), "--timeout 98 --jobs 2")

    def test_memory_is_passed_on(self) -> None:
        self.assertEqual(flags(memory=15_000_000_000), "--memory 14305M")
        self.assertEqual(flags(memory=50_000_000), "--memory 100M")

    def test_options_win(self) -> None:
        options = "--timeout 5 --memory=2G --no-counters"
        self.assertEqual(flags(options, walltime=60, memory=1 << 32), options)
