"""Sources that cannot be read twice: cameras, streams, and frames that a browser sends."""

from common.sources.live.pushed import PushedSource

__all__ = ["PushedSource"]
