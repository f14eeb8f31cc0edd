"""SV-COMP's properties as sleepify's, and sleepify's reports as SV-COMP's results.

The two do not mean quite the same, so a verdict is passed on only where it is true of SV-COMP's property.
"""

import re
from typing import Any

from benchexec import result
from benchexec.tools.template import UnsupportedFeatureException

# The formulas of a property file, without blanks, and the word for `--check`.
CHECKS = {
    frozenset({"G!call(reach_error())"}): "assertions",
    frozenset({"G!data-race"}): "races",
    frozenset({"G!overflow"}): "overflow",
    frozenset({"Gvalid-free", "Gvalid-deref", "Gvalid-memtrack"}): "memory",
}

# The values of a report's `error` that SV-COMP counts. A division by zero or a bad shift is no overflow to it.
ERRORS: dict[str, str] = {
    "a signed overflow": result.RESULT_FALSE_OVERFLOW,
    "a `free` of what was not allocated": result.RESULT_FALSE_FREE,
    "a double `free`": result.RESULT_FALSE_FREE,
    "a null or invalid pointer": result.RESULT_FALSE_DEREF,
    "a call through a null or invalid pointer": result.RESULT_FALSE_DEREF,
    "an access out of bounds": result.RESULT_FALSE_DEREF,
    "an index out of bounds": result.RESULT_FALSE_DEREF,
    "a use after `free`": result.RESULT_FALSE_DEREF,
    "a use after return": result.RESULT_FALSE_DEREF,
    "a write to a string literal": result.RESULT_FALSE_DEREF,
}


def check_for(text: str) -> str | None:
    """The word for `--check` that a property file asks for. None if the file is not one of SV-COMP's."""
    lines = ["".join(line.split()) for line in text.splitlines() if line.strip()]
    if not any(line.startswith(("CHECK", "COVER")) for line in lines):
        return None
    matches = [re.fullmatch(r"CHECK\(init\(main\(\)\),LTL\((.*)\)\)", line) for line in lines]
    check = CHECKS.get(frozenset(match[1] if match else "" for match in matches))
    if check is None:
        raise UnsupportedFeatureException(f"sleepify does not check this property: {text.strip()}")
    return check


def unknown(why: str) -> str:
    return f"{result.RESULT_UNKNOWN} ({why})"


def result_of_safe(check: str) -> str:
    # SV-COMP also counts a leak, and the use of a local after the end of its block.
    return unknown("leaks are not checked") if check == "memory" else str(result.RESULT_TRUE_PROP)


def result_of_unsafe(check: str, report: dict[str, Any]) -> str:
    if check == "races":
        return str(result.RESULT_FALSE_DATARACE)
    if check != "assertions":
        error = report.get("error", "another error")
        return ERRORS.get(error, unknown(error))
    # To SV-COMP, a failed `assert` only ends the process.
    if re.search(r"\breach_error ?\(", report["failure"]["statement"]):
        return str(result.RESULT_FALSE_REACH)
    return unknown("another assertion fails")
