"""The embedded coder for colour and depth: shape-adaptive wavelets and SPIHT. See docs/multicast.md."""

from common.embedded.coder import decode, encode
from common.embedded.edges import find_shape
from common.embedded.shape import Shape

__all__ = ["Shape", "decode", "encode", "find_shape"]
