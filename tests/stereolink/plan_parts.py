"""For the tests of plans: error tables that do not write to the user's cache, and a raw clip."""

from types import SimpleNamespace

import cv2
import numpy as np

from common.fec.turbo import table
from common.sources import SourceOptions, open_source


def stand_in_tables(monkeypatch, cache):
    """Losses that fall with each stronger rate and rise with the size, as simulated ones do."""

    def error_table(channel, on_progress=None):
        weakest = 0.3 * 10 ** ((8 - channel.snr_db) / 10) * (channel.coherence or 500) / 2000
        by_rate = weakest * 0.3 ** np.arange(16)
        return SimpleNamespace(loss=lambda size_bytes: np.minimum(by_rate * (size_bytes / 50) ** 0.5, 1))

    monkeypatch.setenv("STEREOLINK_CACHE", str(cache))
    monkeypatch.setattr(table, "error_table", error_table)


def raw_clip(folder):
    """Writes four instants as grey .yuv files with a calibration, and returns the words that read them."""
    instants = list(open_source(SourceOptions(size=(96, 64), frames=4)).read())
    for view in ("left", "right"):
        (folder / f"{view}.yuv").write_bytes(b"".join(images[view].y.tobytes() for images in instants))
    camera, plain = np.array([[90.0, 0, 48], [0, 90, 32], [0, 0, 1]]), np.zeros((1, 5))
    turn, shift = cv2.Rodrigues(np.radians([1.0, 0, 2]))[0], np.array([[-0.06], [0], [0]])
    storage = cv2.FileStorage(str(folder / "rig.yml"), cv2.FILE_STORAGE_WRITE)
    for name, value in {"M1": camera, "D1": plain, "M2": camera, "D2": plain, "R": turn, "T": shift}.items():
        storage.write(name, value)
    storage.release()
    files = f"{folder}/left.yuv --right {folder}/right.yuv"
    return f"{files} --input-size 96x64 --input-format gray --calibration {folder}/rig.yml"
