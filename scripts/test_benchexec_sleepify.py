"""The command lines that the tool-info module makes of BenchExec's limits and tasks, and its results."""

import json
import tempfile
import unittest
from unittest import mock

from benchexec.tools.template import BaseTool2, UnsupportedFeatureException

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


REACH = ["G ! call(reach_error())"]
RACE = ["G ! data-race"]
OVERFLOW = ["G ! overflow"]
MEMORY = ["G valid-free", "G valid-deref", "G valid-memtrack"]


def svcomp_line(formulas: list[str], options: str = "", files: str = "a.i", entry: str = "main") -> list[str]:
    with tempfile.NamedTemporaryFile("w") as file:
        file.writelines(f"CHECK( init({entry}()), LTL({formula}) )\n" for formula in formulas)
        file.flush()
        task_options = {"language": "C", "data_model": "ILP32"}
        task = BaseTool2.Task.with_files(files.split(), property_file=file.name, options=task_options)
        return Tool().cmdline("sleepify", options.split(), task, BaseTool2.ResourceLimits())


def outcome(line: list[str], verdict: str, **fields: object) -> str:
    output = BaseTool2.RunOutput([json.dumps({"file": "a.i", "verdict": verdict, **fields})])
    return Tool().determine_result(BaseTool2.Run(line, None, output, None))


class SvComp(unittest.TestCase):
    def test_a_task_gives_the_property_the_data_model_and_the_files(self) -> None:
        self.assertEqual(
            " ".join(svcomp_line(RACE, files="a.c b.c")),
            "sleepify verify --check races --json --data-model ilp32 --link b.c a.c",
        )

    def test_other_properties_are_refused(self) -> None:
        for formulas in (["F end"], ["G valid-memcleanup"], RACE + OVERFLOW):
            self.assertRaises(UnsupportedFeatureException, svcomp_line, formulas)
        self.assertRaises(UnsupportedFeatureException, svcomp_line, RACE, entry="start")
        self.assertRaises(UnsupportedFeatureException, svcomp_line, RACE, "--check=all")

    def test_safe_is_true_but_for_memory(self) -> None:
        for formulas in (REACH, RACE, OVERFLOW):
            self.assertEqual(outcome(svcomp_line(formulas), "safe"), "true")
        self.assertEqual(outcome(svcomp_line(MEMORY), "safe"), "unknown (leaks are not checked)")

    def test_unsafe_is_false_only_of_what_is_asked(self) -> None:
        self.assertEqual(outcome(svcomp_line(RACE), "unsafe"), "false(no-data-race)")
        for statement, expected in [
            ("reach_error()", "false(unreach-call)"),
            ("assert(x)", "unknown (another assertion fails)"),
        ]:
            self.assertEqual(
                outcome(svcomp_line(REACH), "unsafe", failure={"statement": statement}), expected
            )
        for formulas, error, expected in [
            (OVERFLOW, "a signed overflow", "false(no-overflow)"),
            (OVERFLOW, "a division by zero", "unknown (a division by zero)"),
            (MEMORY, "a double `free`", "false(valid-free)"),
            (MEMORY, "a use after `free`", "false(valid-deref)"),
        ]:
            self.assertEqual(outcome(svcomp_line(formulas), "unsafe", error=error), expected)

    def test_without_a_property_the_results_are_plain(self) -> None:
        line = svcomp_line([], "--check memory")
        self.assertEqual([outcome(line, "safe"), outcome(line, "unsafe")], ["true", "false"])
