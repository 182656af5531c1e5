"""Runs the kernels' tests on a generic CPU target, and fails if they leave a kernel uncompiled.

python -m scripts.check_kernels
"""

import ast
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from scripts.check_install import PACKAGES, ROOT

TESTS = (
    "tests/common/fec",
    "tests/common/test_descriptions.py",
    "tests/common/test_embedded.py",
    "tests/common/test_geometry.py",
    "tests/common/test_metrics.py",
    "tests/common/test_multiview_rigs.py",
    "tests/common/test_multiview_sources.py",
    "tests/common/test_radio.py",
    "tests/common/test_scene.py",
    "tests/common/test_source_depth.py",
    "tests/common/test_vector.py",
    "tests/receiver/test_concealment.py",
    "tests/receiver/test_depth.py",
    "tests/receiver/test_layers_concealment.py",
    "tests/sender/test_menu.py",
    "tests/sender/test_policies.py",
    "tests/sender/test_prefixes.py",
    "tests/sender/test_rcpt.py",
    "tests/sender/test_risk.py",
    "tests/sender/test_windows.py",
    "tests/stereolink/test_plan_parts.py",
)
X86_ONLY = ("_scale_gfni", "_scale_pshufb")


def kernels() -> Iterator[tuple[Path, str]]:
    """An inner kernel is left out, as it is compiled only as a part of another."""
    for path in sorted(path for package in PACKAGES for path in (ROOT / package).rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.FunctionDef) and any(
                ast.unparse(decorator).rpartition(".")[2] in ("kernel", "lean_kernel")
                for decorator in node.decorator_list
            ):
                yield path, node.name


def is_compiled(path: Path, name: str, cache: Path) -> bool:
    """numba names an index after the folder, module and function. `vector.kernel` adds a digest."""
    stem = f"{path.parent.name}_*/{path.stem}.{name}"
    return any(cache.glob(f"{stem}-*.nbi")) or any(cache.glob(f"{stem}_{'[0-9a-f]' * 12}-*.nbi"))


def main() -> int:
    with tempfile.TemporaryDirectory(prefix="stereolink-kernels-") as cache:
        target = {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": "", "NUMBA_CACHE_DIR": cache}
        command = [sys.executable, "-m", "pytest", "--quiet", *TESTS, *sys.argv[1:]]
        status = subprocess.run(command, cwd=ROOT, env=os.environ | target).returncode
        defined = [(path, name) for path, name in kernels() if name not in X86_ONLY]
        missed = [(path, name) for path, name in defined if not is_compiled(path, name, Path(cache))]
    for path, name in missed:
        print(f"No test compiled {name} in {path.relative_to(ROOT)}")
    print(f"{len(defined) - len(missed)} of {len(defined)} kernels were compiled for the generic target.")
    return status or bool(missed)


if __name__ == "__main__":
    sys.exit(main())
