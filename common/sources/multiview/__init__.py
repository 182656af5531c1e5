"""Many cameras with colour and depth: the built-in scene, Middlebury's folders and Microsoft's."""

from common.sources.multiview.opening import open_multiview
from common.sources.multiview.source import MultiviewSource

__all__ = ["MultiviewSource", "open_multiview"]
