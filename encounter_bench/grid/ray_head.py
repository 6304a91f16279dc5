"""Starts a Ray head that stays on this machine."""

import os
import secrets
import site
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

_HOME = "USERPROFILE" if os.name == "nt" else "HOME"
# Ray would keep a token of its own in the head's home, where workers do not look. It reads one token for each process.
_TOKEN = secrets.token_hex(32)


@contextmanager
def _environment(changes: Mapping[str, str]) -> Iterator[None]:
    before = {name: os.environ.get(name) for name in changes}
    os.environ.update(changes)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                del os.environ[name]
            else:
                os.environ[name] = value


def head_environment(scratch: Path) -> dict[str, str]:
    """The variables under which a head asks no cloud metadata address. `scratch` must outlive the head.

    Even with usage statistics off, a head asks which cloud it is on, unless its home holds a cluster's description.
    """
    (scratch / "ray_bootstrap_config.yaml").write_text("{}\n", encoding="utf-8")
    # Python finds the packages of `pip install --user` through the home.
    return {_HOME: str(scratch), "PYTHONUSERBASE": site.getuserbase(), "RAY_USAGE_STATS_ENABLED": "0"}


@contextmanager
def local_head(**options: object) -> Iterator[None]:
    """Connects to a new head. Its workers keep the user's home."""
    os.environ["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"] = "0"  # With this off, Ray listens on loopback alone.
    # Ray's workers would yield to all other work on the machine, and their cells pass the time limit.
    os.environ.setdefault("RAY_worker_niceness", "0")  # noqa: SIM112
    import ray

    for_workers = {"env_vars": {_HOME: str(Path.home())}}
    token = {} if {"RAY_AUTH_TOKEN", "RAY_AUTH_TOKEN_PATH"} & os.environ.keys() else {"RAY_AUTH_TOKEN": _TOKEN}
    with tempfile.TemporaryDirectory(prefix="encounter-ray-") as scratch, _environment(token):
        try:
            with _environment(head_environment(Path(scratch))):
                ray.init("local", include_dashboard=False, runtime_env=for_workers, **options)
            yield
        finally:
            ray.shutdown()
