"""A kernel of a made-up install, run in processes of its own. A file in a folder's place stops even root."""

import os
import shutil
import subprocess
import sys

import pytest

from tests.needs import ROOT

KERNEL = "from common import jit\n@jit.kernel\ndef answer():\n    return 42\n"


@pytest.fixture
def site(tmp_path):
    (tmp_path / "common").mkdir()
    for name in ("__init__.py", "cache.py", "jit.py", "kernel_cache.py"):
        shutil.copy(ROOT / "common" / name, tmp_path / "common")
    (tmp_path / "made_up.py").write_text(KERNEL)
    return tmp_path


def said(site, before_the_call=""):
    code = f"from made_up import answer\n{before_the_call}\nprint(answer())"
    environment = {"HOME": str(site / "home")}
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=site, env=environment, capture_output=True, text=True
    )
    assert done.stdout == "42\n", done.stderr
    return done.stderr


def test_a_read_only_install_compiles_once_into_the_cache_folder_and_again_after_an_upgrade(site):
    (site / "__pycache__").touch()
    assert said(site).startswith("Compiling kernels")
    assert list((site / "home").rglob("stereolink/kernels/*/made_up.answer*.nbi"))
    assert said(site) == ""
    os.utime(site / "common/kernel_cache.py", (1e9, 1e9))
    assert said(site).startswith("Compiling kernels")


def test_with_nowhere_to_write_a_kernel_runs_and_names_the_remedy(site):
    (site / "__pycache__").touch()
    (site / "home").touch()
    assert "set STEREOLINK_CACHE" in said(site)


def test_a_full_disk_and_a_damaged_cache_only_cost_time(site):
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))"
    assert "could not be kept" in said(site, full)
    (index,) = site.glob("__pycache__/*.nbi")
    index.write_bytes(b"")
    assert "could not be kept" not in said(site)
    assert list(site.glob("__pycache__/*.nbc"))
