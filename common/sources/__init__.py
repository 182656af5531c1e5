"""Where images come from: video files, image folders, cameras, streams and the built-in scene."""

from common.sources.live.pushed import PushedSource
from common.sources.memory import preload
from common.sources.opening import open_source
from common.sources.source import DepthOptions, Images, Source, SourceInfo, SourceOptions

__all__ = [
    "DepthOptions",
    "Images",
    "PushedSource",
    "Source",
    "SourceInfo",
    "SourceOptions",
    "open_source",
    "preload",
]
