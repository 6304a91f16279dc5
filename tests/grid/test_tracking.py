import json
import socket
import struct
import subprocess
import sys
from pathlib import Path

import yaml
from paths import COMMAND, ROOT
from wandb.proto.wandb_internal_pb2 import Record

from encounter_bench.grid.tracking import offline_reason

BLOCK, HEADER = 32768, 7


def records(path):
    """W&B's log is in LevelDB's format: blocks of (checksum, length, kind) headers and record fragments."""
    content, position, pending = path.read_bytes(), HEADER, b""
    while position + HEADER <= len(content):
        if BLOCK - position % BLOCK < HEADER:
            position += BLOCK - position % BLOCK
            continue
        _, length, kind = struct.unpack_from("<IHB", content, position)
        pending += content[position + HEADER : position + HEADER + length]
        position += HEADER + length
        if kind in (1, 4):
            yield Record.FromString(pending)
            pending = b""


def read_runs(folder):
    runs = {}
    for path in Path(folder).rglob("*.wandb"):
        logged = list(records(path))
        run = next(record.run for record in logged if record.HasField("run"))
        updates = [item for record in logged for item in [*record.config.update, *record.run.config.update]]
        values = {}
        for item in [*updates, *(item for record in logged for item in record.history.item)]:
            values.setdefault(item.key or ".".join(item.nested_key), []).append(json.loads(item.value_json))
        runs[run.display_name] = run, values
    return runs


def test_without_a_key_the_grid_logs_offline_and_says_how_to_sync(monkeypatch, tmp_path):
    for name in ("WANDB_MODE", "WANDB_API_KEY"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("NETRC", str(tmp_path / "none"))
    monkeypatch.setenv("WANDB_BASE_URL", "http://127.0.0.1:9")
    options = ["--tasks", "ihdp", "--methods", "encounter", "--set", "encounter.epochs=80", "--replications", "1"]
    result = subprocess.run(
        [*COMMAND, "run", "quick", *options, "--wandb", "--no-report", "--out", "out"], capture_output=True, text=True
    )
    assert result.returncode == 0 and "no API key" in result.stderr and "wandb sync" in result.stderr
    runs = read_runs("out/wandb")
    run, values = runs["ihdp/encounter/0"]
    assert (run.run_group, run.job_type, set(run.tags)) == ("quick", "ihdp", {"ihdp", "encounter"})
    assert values["settings"][-1]["alpha"] == 5 and values["method"][-1] == "encounter"
    assert all(len(values[term]) == 40 for term in ("loss_reg", "loss_e", "loss_x", "loss_r", "imbalance_after"))
    assert f"{values['pehe'][-1]:.3f}" in result.stdout
    table = json.loads(next(Path("out/wandb").rglob("leaderboard*.table.json")).read_text())
    assert table["data"][0][table["columns"].index("pehe")] == values["pehe"][-1]


def test_a_key_without_a_server_goes_offline(monkeypatch):
    monkeypatch.delenv("WANDB_MODE")
    monkeypatch.setenv("WANDB_API_KEY", "0" * 40)
    monkeypatch.setattr("encounter_bench.grid.tracking.getproxies", dict)
    with socket.create_server(("127.0.0.1", 0)) as server:
        monkeypatch.setenv("WANDB_BASE_URL", f"http://127.0.0.1:{server.getsockname()[1]}")
        assert offline_reason() is None
    assert offline_reason() == "the server cannot be reached"


def test_a_trial_of_the_sweep_example_logs_the_sweeps_metric():
    sweep = yaml.safe_load((ROOT / "examples/sweep.yaml").read_text())
    arguments = [f"{name}={choices['values'][0]}" for name, choices in sweep["parameters"].items()]
    subprocess.run([sys.executable, ROOT / sweep["program"], *arguments, "epochs=5"], check=True, capture_output=True)
    ((_, values),) = read_runs("wandb").values()
    assert values[sweep["metric"]["name"]][0] > 0
