"""BenchExec's tool-info module for sleepify. Put this folder on PYTHONPATH to use it."""

import json
from typing import Any

from benchexec import result
from benchexec.tools.template import BaseTool2

# Under a time limit, sleepify stops this many seconds early, so that it can still say why.
MARGIN = 2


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
        given = {option.partition("=")[0] for option in options}
        limits = []
        seconds = rlimits.walltime or rlimits.cputime
        if seconds and "--timeout" not in given:
            limits += ["--timeout", str(max(1, seconds - MARGIN))]
        if rlimits.cpu_cores and "--jobs" not in given:
            limits += ["--jobs", str(rlimits.cpu_cores)]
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


def last_report(output: BaseTool2.RunOutput) -> dict[str, Any]:
    """The JSON object among the lines; empty if the run was cut short."""
    for line in reversed(output):
        if line.startswith('{"file"') and line.endswith("}"):
            return dict(json.loads(line))
    return {}
