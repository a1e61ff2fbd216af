"""The compiled solver's cache."""

import os
import subprocess
import sys

import pytest

CODE = (
    "import gridbid; print(gridbid.clear_curtailment([1, 2], [4, 4], 6, engine='compiled').volumes)"
)


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_cache_is_rebuilt(tmp_path, suffix):
    def run():
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        return subprocess.run(
            [sys.executable, "-c", CODE],
            env=environment,
            capture_output=True,
            text=True,
            check=True,
        )

    run()
    (file,) = tmp_path.rglob(f"*.{suffix}")
    file.write_bytes(cut := file.read_bytes()[:60])
    assert run().stdout == "[4. 2.]\n"
    assert file.read_bytes() != cut
