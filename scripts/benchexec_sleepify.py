"""BenchExec's tool-info module for sleepify. Put this folder on PYTHONPATH to use it."""

import argparse
import json
import os
from typing import Any

from benchexec import result
from benchexec.tools.template import BaseTool2

# Under a time limit, sleepify stops this many seconds early, so that it can still say why.
MARGIN = 2
# sleepify accepts no lower `--memory`.
LEAST_MEGABYTES = 100


class Tool(BaseTool2):
    """`sleepify verify`, for Boogie programs with any number of threads."""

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
        return [executable, "verify", "--json", *limits, *options, task.single_input_file]

    def determine_result(self, run: BaseTool2.Run) -> str:
        report = last_report(run.output)
        match report.get("verdict"):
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
