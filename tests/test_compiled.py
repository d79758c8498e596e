"""The kernels' cache, on a small package of two folders."""

import os
import shutil
import subprocess
import sys

import pytest

FILES = {
    "__init__.py": "",
    "shared/__init__.py": "",
    "shared/constants.py": "FACTOR = 2",
    "shared/inner.py": "from distmech.compiled import kernel\nfrom toy.shared.constants import FACTOR\n"
    "@kernel\ndef scaled(x):\n    return FACTOR * x",
    "outer.py": "from distmech.compiled import kernel\nfrom toy.shared import inner\n"
    "@kernel\ndef answer(x):\n    return inner.scaled(x) + 1",
}
PROGRAM = "from toy.outer import answer; print(answer(10), 'cached' if answer.stats.cache_hits else 'compiled')"


@pytest.mark.slow
def test_a_copy_reuses_the_cache_and_an_edit_in_another_folder_does_not(tmp_path):
    def run(folder):
        settings = {"XDG_CACHE_HOME": str(tmp_path / "cache"), "NUMBA_CACHE_DIR": ""}
        command = [sys.executable, "-B", "-c", PROGRAM]
        return subprocess.check_output(command, cwd=tmp_path / folder, env=os.environ | settings, text=True).strip()

    (tmp_path / "here" / "toy" / "shared").mkdir(parents=True)
    for name, source in FILES.items():
        (tmp_path / "here" / "toy" / name).write_text(source)
    assert run("here") == "21 compiled"
    shutil.copytree(tmp_path / "here", tmp_path / "shipped", copy_function=shutil.copy)
    assert run("shipped") == "21 cached"
    (tmp_path / "shipped" / "toy" / "shared" / "constants.py").write_text("FACTOR = 3")
    assert run("shipped") == "31 compiled"
    assert run("here") == "21 cached"
