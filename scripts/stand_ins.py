"""Small files, made from the built-in scene, under the names that the manual's examples use."""

import re
import shlex
import shutil
import subprocess
from pathlib import Path

import stereolink
from scripts import manual

SIZE = "96x64"
INSTANTS = 30

_PACKED = "-i left.mkv -i right.mkv -filter_complex hstack"
_CONVERSIONS = {
    "clip.mp4": "-i left.mkv",
    "left.yuv": "-i left.mkv -s 1024x768 -frames:v 2",
    "right.yuv": "-i right.mkv -s 1024x768 -frames:v 2",
    "street.mp4": _PACKED,
    "stereo.webm": f"{_PACKED} -c:v libvpx -metadata:s:v stereo_mode=left_right",
    "kitti/left/%03d.png": "-i left.mkv",
    "kitti/right/%03d.png": "-i right.mkv",
    "tum/rgb/%03d.png": "-i runs/depth/source-color.mkv",
    "tum/depth/%03d.png": "-i runs/depth/source-depth.mkv",
}


def make_stand_ins(folder: Path) -> None:
    def record(out: str, **options: object) -> None:
        stereolink.run(
            size=SIZE,
            frames=INSTANTS,
            clock="virtual",
            record=True,
            report=False,
            out=folder / out,
            **options,
        )

    for out in ("take", "runs/first", "runs/equal-0"):
        record(out, link="loss 5%", fec="rlc", policy="equal")
    record("runs/mine-0", link="loss 5%", fec="rlc")
    record("runs/depth", depth="scene")
    for view in ("left", "right"):
        shutil.copy(folder / "take" / f"source-{view}.mkv", folder / f"{view}.mkv")
    for name in ("source-left.mkv", "shown-left.mkv"):
        shutil.copy(folder / "take" / name, folder)
    for name, words in _CONVERSIONS.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        subprocess.run(
            ["ffmpeg", "-nostdin", "-v", "error", *shlex.split(words), name], cwd=folder, check=True
        )
    shutil.copytree(folder / "tum", folder, dirs_exist_ok=True)
    shutil.copytree(manual.ROOT / "docs" / "examples", folder / "docs" / "examples")
    shutil.copy(manual.ROOT / "docs" / "examples" / "early.py", folder)
    (folder / "loss.toml").write_text(_first_block("measuring.md", "toml"))
    (folder / "steps.csv").write_text(_first_block("formats.md", "csv"))
    for sweep in folder.rglob("*.toml"):
        sweep.write_text(re.sub(r"^seeds = \d+", "seeds = 1", sweep.read_text(), flags=re.MULTILINE))


def _first_block(page: str, language: str) -> str:
    blocks = manual.blocks((manual.ROOT / "docs" / page).read_text())
    return next(block.text for block in blocks if block.language == language)
