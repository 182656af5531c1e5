"""After `kill -9`, a full disk or a sender's restart, the end is clear, and a report opens what was written."""

import resource
import shutil
import signal

import pytest

from stereolink.reports.build import write_report
from tests.stereolink.harness import Folder, until

SMALL = "--size 64x48 --loop"
RUNS = {
    "recorded": f"run {SMALL} --clock virtual --fec rlc --link 'loss 5%' --record",
    "adaptive": f"run {SMALL} --policy adaptive --link 'delay 10ms loss 5%'",
    "webrtc": f"run {SMALL} --transport webrtc",
    "multicast": f"multicast {SMALL} --frames 3000 --clock virtual --class 'rate 300kbit' --no-report",
}


def page(folder):
    return write_report([folder.path], None, save_figures=False).read_text()


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux, to limit another process's files")
@pytest.mark.parametrize("name", RUNS)
def test_a_kill_or_a_full_disk_leaves_a_folder_that_a_report_opens(start, tmp_path, name):
    run = start(RUNS[name])
    run.wait_for_rows("frames", 30)
    # What a stopped process has written is what a kill would leave, and this one can then go on to fill its disk.
    run.process.send_signal(signal.SIGSTOP)
    killed = Folder(shutil.copytree(run.path, tmp_path / "killed", ignore=shutil.ignore_patterns(".*")))
    resource.prlimit(run.process.pid, resource.RLIMIT_FSIZE, (1000, 1000))
    run.end(signal.SIGCONT, 2)
    assert "cannot write to the folder" in run.output.splitlines()[-1]
    assert not [*run.path.glob(".*")]
    for folder in (killed, run):
        assert not folder.summary["complete"]
        assert "PSNR" in page(folder)


def test_a_receiver_whose_sender_restarts_ends_and_says_why(start):
    receiver = start("receive --listen 0 --timeout 3s")
    first, second = (start(f"send {SMALL} --to {receiver.port} --policy adaptive") for _ in range(2))
    for sender in (first, second):
        sender.wait_for_rows("pictures", 2)
    followed = until(lambda: receiver.summary.get("session"))
    (first if first.summary["session"] == followed else second).end(signal.SIGKILL, -signal.SIGKILL)
    assert receiver.end().summary["ending"] == "sender-silent"
    assert receiver.noted("restarted") and "restarted" in page(receiver)
