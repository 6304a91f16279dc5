import os
import subprocess
import sys

from encounter_bench.grid.fingerprint import scoring_fingerprint


def test_a_fingerprint_is_the_same_in_every_process():
    code = "from encounter_bench.grid.fingerprint import scoring_fingerprint; print(scoring_fingerprint())"
    for hash_seed in "123":
        found = subprocess.check_output([sys.executable, "-c", code], env=os.environ | {"PYTHONHASHSEED": hash_seed})
        assert found.decode().strip() == scoring_fingerprint()
