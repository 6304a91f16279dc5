import io
import sys

import pytest

from encounter_bench.cli.main import main


@pytest.mark.parametrize(("encoding", "shown"), [("cp1252", "~ ± é \\u5b66"), ("ascii", "~ +/- \\xe9 \\u5b66")])
def test_any_text_prints_in_a_narrow_encoding(encoding, shown, monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), encoding=encoding, write_through=True))
    monkeypatch.setattr("encounter_bench.cli.main.__version__", "≈ ± é 学")
    with pytest.raises(SystemExit):
        main(["--version"])
    assert sys.stdout.buffer.getvalue().decode(encoding).strip() == shown
