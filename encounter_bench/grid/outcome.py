"""What a worker reports of a cell."""

from typing import Any

# `status` is ok, unsupported or failed; or RUNNING, in a report that holds only the `history` so far.
Outcome = dict[str, Any]
RUNNING = "running"


def failure(cause: str) -> Outcome:
    return {"status": "failed", "error": cause}
