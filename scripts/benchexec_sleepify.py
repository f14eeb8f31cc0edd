"""BenchExec's tool-info module for sleepify. Put this folder on PYTHONPATH to use it."""

import argparse
import json
import os
from pathlib import Path
from typing import Any

from benchexec import result
from benchexec.tools.sv_benchmarks_util import ILP32, LP64, get_data_model_from_task
from benchexec.tools.template import BaseTool2, UnsupportedFeatureException

from sleepify_svcomp import check_for, result_of_safe, result_of_unsafe

# Under a time limit, sleepify stops this many seconds early, so that it can still say why.
MARGIN = 2
# sleepify accepts no lower `--memory`.
LEAST_MEGABYTES = 100


class Tool(BaseTool2):
    """`sleepify verify`, for Boogie and C programs with any number of threads."""

    def name(self) -> str:
        return "sleepify"

    def executable(self, tool_locator: BaseTool2.ToolLocator) -> str:
        return str(tool_locator.find_executable("sleepify"))

    def version(self, executable: str) -> str:
        return str(self._version_from_tool(executable, line_prefix="sleepify"))

    def cmdline(
        self, executable: str, options: list[str], task: BaseTool2.Task, rlimits: BaseTool2.ResourceLimits
    ) -> list[str]:
        limits = limit_flags(options, rlimits)
        check = property_flags(options, task)
        return [executable, "verify", *check, "--json", *limits, *options, *input_arguments(options, task)]

    def determine_result(self, run: BaseTool2.Run) -> str:
        report = last_report(run.output)
        check = svcomp_check(run.cmdline)
        match report.get("verdict"):
            case "safe" if check:
                return result_of_safe(check)
            case "unsafe" if check:
                return result_of_unsafe(check, report)
            case "safe":
                return str(result.RESULT_TRUE_PROP)
            case "unsafe":
                return str(result.RESULT_FALSE_PROP)
            case "unknown" if report["reason"] == "timeout":
                return str(result.RESULT_TIMEOUT)
            case "unknown":
                return f"{result.RESULT_UNKNOWN} ({report['reason']})"
            case _:
                return str(result.RESULT_ERROR)

    def get_value_from_output(self, output: BaseTool2.RunOutput, identifier: str) -> str | None:
        """Any field of the JSON report, such as `width` or `order`."""
        value = last_report(output).get(identifier)
        return None if value is None else str(value)


def has_flag(options: list[str], flag: str) -> bool:
    return any(option.partition("=")[0] == flag for option in options)


def property_flags(options: list[str], task: BaseTool2.Task) -> list[str]:
    """The flag for the task's property, if that is one of SV-COMP's."""
    check = check_for(Path(task.property_file).read_text()) if task.property_file else None
    if check is None:
        return []
    if has_flag(options, "--check"):
        raise UnsupportedFeatureException("give either a property file or `--check`")
    return ["--check", check]


def svcomp_check(cmdline: list[str]) -> str | None:
    """What a property file has asked for. Only its `--check` stands before `--json`."""
    match list(cmdline):
        case [_, "verify", "--check", check, "--json", *_]:
            return check
        case _:
            return None


def input_arguments(options: list[str], task: BaseTool2.Task) -> list[str]:
    """The task's data model and its files, which make one program."""
    task.require_input_files()
    first, *others = task.input_files
    model = get_data_model_from_task(task, {ILP32: "ilp32", LP64: "lp64"})
    flags = ["--data-model", model] if model and not has_flag(options, "--data-model") else []
    for other in others:
        flags += ["--link", other]
    return [*flags, first]


def limit_flags(options: list[str], rlimits: BaseTool2.ResourceLimits) -> list[str]:
    """The flags that keep sleepify within `rlimits`, apart from those among `options`."""
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    parser.add_argument("--jobs", type=int)
    parser.add_argument("--timeout")
    parser.add_argument("--memory")
    given, _ = parser.parse_known_args(options)

    cores = rlimits.cpu_cores or len(os.sched_getaffinity(0))
    jobs = min(given.jobs or cores, cores)
    # `--timeout` is wall time, and each second of it costs a second on every core in use.
    wall_limits = []
    if rlimits.walltime:
        wall_limits.append(rlimits.walltime)
    if rlimits.cputime:
        wall_limits.append(rlimits.cputime / jobs)

    flags = []
    if wall_limits and given.timeout is None:
        seconds = min(wall_limits)
        flags += ["--timeout", f"{max(seconds - MARGIN, seconds / 2):g}"]
    if (rlimits.cpu_cores or rlimits.cputime) and given.jobs is None:
        flags += ["--jobs", str(jobs)]
    if rlimits.memory and given.memory is None:
        flags += ["--memory", f"{max(rlimits.memory >> 20, LEAST_MEGABYTES)}M"]
    return flags


def last_report(output: BaseTool2.RunOutput) -> dict[str, Any]:
    """The JSON object among the lines; empty if the run was cut short."""
    for line in reversed(output):
        if line.startswith('{"file"') and line.endswith("}"):
            return dict(json.loads(line))
    return {}
