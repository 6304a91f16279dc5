"""Runs a set of checks, and says how each went."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Verdict:
    check: str
    status: str
    detail: str = ""


def require(condition: Any, problem: str) -> None:
    if not condition:
        raise AssertionError(problem)


def verdicts(contract: object) -> Iterator[Verdict]:
    """Each public method is a check, which may return a reason to skip it. The first must set `expected`."""
    checks = [check for name, check in vars(type(contract)).items() if not name.startswith("_")]
    for check in checks:
        title = check.__name__.replace("_", " ")
        if check is not checks[0] and not hasattr(contract, "expected"):
            yield Verdict(title, "skipped", "there is no fitted model")
            continue
        try:
            reason = check(contract)
            yield Verdict(title, "skipped" if reason else "ok", reason or "")
        except Exception as error:
            kind = "" if isinstance(error, AssertionError) else f"{type(error).__name__}: "
            yield Verdict(title, "failed", f"{kind}{error}")
