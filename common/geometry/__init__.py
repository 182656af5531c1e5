"""Depth-image-based rendering: for rectified cameras on a line, and in `posed` for any calibrated ones."""

from common.geometry.synthesis import Reference, synthesize, warm_up

__all__ = ["Reference", "synthesize", "warm_up"]
