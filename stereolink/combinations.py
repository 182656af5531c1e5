"""Refuses options that are each valid, and make no sense together. It needs no source, so it is told at once."""

from typing import TYPE_CHECKING

from common.errors import InputError
from stereolink.webrtc import options as webrtc_options

if TYPE_CHECKING:
    from stereolink.config import Config


def check(config: "Config") -> None:
    if config.webrtc:
        webrtc_options.check(config)
    if config.qp is not None and config.bitrate is not None:
        raise InputError("--bitrate takes the place of --qp; give only one")
    if config.codec == "hevc":
        _check_hevc(config)
    if config.policy == "plan" and config.plan is None:
        raise InputError("--policy plan needs --plan FILE")
    if config.adaptive:
        _check_adaptive(config)
    elif config.without:
        raise InputError("--without takes a technique from --policy adaptive; give that too, or leave it out")
    elif config.window is not None and (config.fec != "rlc" or config.block > 1):
        raise InputError("--window is the sliding form of --fec rlc; give that, and no --block")
    if (config.slice_bytes or 0) > (most := config.longest_slice_bytes):
        raise InputError(f"--slice-bytes: a repair packet has room for {most}; give no more than that")


def _check_adaptive(config: "Config") -> None:
    refusals = (
        (
            config.qp is not None,
            "sets the rate itself, so --qp has no place; give --bitrate as a ceiling, or neither",
        ),
        (
            config.coding not in ("auto", "separate"),
            f"changes the rate with each picture, which --coding {config.coding} cannot; use separate",
        ),
        (config.codec == "hevc", "changes the rate with each picture, which x265 cannot; use --codec h264"),
        (
            config.fec not in ("none", "rlc"),
            f"repairs with sliding rlc, not with {config.fec}; leave out --fec",
        ),
        (
            config.block > 1 or config.window is not None,
            "sets its own window; leave out --block and --window",
        ),
        (config.loss_free > 0, "sends everything best effort; leave out --loss-free"),
        (len(config.link) > 1, "follows one path; give --link once"),
        (
            config.sdp is not None,
            "needs a receiver that reports, which a stock player is not; leave out --sdp",
        ),
    )
    for found, reason in refusals:
        if found:
            raise InputError(f"--policy adaptive {reason}")


def _check_hevc(config: "Config") -> None:
    if config.plan is not None:
        raise InputError("--codec hevc: a plan is made for H.264's slices; leave out --codec or --plan")
    if config.coding in ("joint", "scalable"):
        raise InputError(
            f"--codec hevc: --coding {config.coding} puts two views in a stream, and x265 cannot keep "
            "left from predicting from right; use --coding separate, or --codec h264"
        )
    if config.sdp is not None:
        raise InputError("--codec hevc: --sdp needs --coding joint, and so H.264; leave out one of them")
