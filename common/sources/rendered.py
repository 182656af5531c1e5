"""The built-in scene as a source. It has no end of its own: time just goes on."""

from collections.abc import Generator
from fractions import Fraction
from itertools import count, islice

from common.errors import InputError
from common.sources.source import Images, SourceInfo, SourceOptions

SCENE = "scene"
_SIZE = 640, 480
_FPS = Fraction(30)
_INSTANTS = 300


class SceneSource:
    def __init__(self, options: SourceOptions, notes: tuple[str, ...]) -> None:
        for flag, value in {"--right": options.right, "--layout": options.layout}.items():
            if value is not None:
                raise InputError(f"the built-in scene has both views; leave out {flag}, or name a file")
        if options.calibration is not None:
            raise InputError("the built-in scene is rectified already; leave out --calibration")
        instants = options.frames
        if instants is None and not options.loop:
            instants = _INSTANTS - options.start
            if instants <= 0:
                raise InputError(
                    f"--start {options.start} is past the scene's {_INSTANTS} instants; "
                    "lower it, or give --frames"
                )
        self._start = options.start
        self.info = SourceInfo(
            ("left", "right"), *(options.size or _SIZE), options.fps or _FPS, instants, notes
        )

    def read(self) -> Generator[Images, None, None]:
        from common.sources.scene import cameras_on_line, render  # slow to import, and files do not need it

        info = self.info
        for instant in islice(count(self._start), info.instants):
            time_s = float(instant / info.fps)
            cameras = cameras_on_line(time_s, len(info.views), info.width, info.height)
            yield {
                view: render(camera, time_s).image for view, camera in zip(info.views, cameras, strict=True)
            }
