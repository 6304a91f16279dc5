"""A run of benchmarks/mutations.py is too slow for CI, but its list of errors can be kept true to the source."""

import pytest
import yaml
from mutations import mutations
from paths import ROOT

ENTRIES = yaml.safe_load((ROOT / "benchmarks/mutations.yaml").read_text(encoding="utf-8"))


@pytest.mark.parametrize("method", ENTRIES)
def test_every_deliberate_error_changes_todays_source(method):
    for error in mutations(ENTRIES[method]):
        assert error.source != error.file.read_text(encoding="utf-8"), error.name
