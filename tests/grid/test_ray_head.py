import asyncio
import os
from pathlib import Path
from types import SimpleNamespace

import pytest
import ray
import requests
from ray.dashboard.modules.usage_stats.usage_stats_head import UsageStatsHead

from encounter_bench.grid.ray_head import local_head


@pytest.fixture
def addresses_asked(monkeypatch, tmp_path):
    """Runs the start of Ray's usage module in this process, with no way to send anything."""
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER", "0")

    def run():
        asked = []
        monkeypatch.setattr(requests, "get", lambda url, **_: asked.append(url) or SimpleNamespace(status_code=404))
        head = SimpleNamespace(usage_stats_enabled=False, _report_disabled_usage_async=lambda: asyncio.sleep(0))
        asyncio.run(UsageStatsHead.run(head))
        return asked

    return run


def test_our_head_asks_no_metadata_address_and_its_workers_keep_the_home(addresses_asked, monkeypatch, tmp_path):
    assert addresses_asked(), "Ray no longer asks: the scratch home can go, or this test misses how it asks."
    seen = {}
    monkeypatch.setattr(ray, "init", lambda _, **options: seen.update(options, asked=addresses_asked()))
    with local_head():
        assert Path(os.environ["HOME"]) == tmp_path
    assert seen["asked"] == []
    assert seen["runtime_env"]["env_vars"]["HOME"] == str(tmp_path)
