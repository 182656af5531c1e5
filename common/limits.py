"""The sizes above which input is refused, whether it comes from a user or from the network."""

MIN_SIDE = 16
MAX_WIDTH = 4096
MAX_HEIGHT = 2304
MAX_CAMERAS = 16
MAX_CLASSES = 8
MAX_FPS = 240
MAX_LINK_CHARS = 4096
MAX_QP = 51
MAX_GOP = 10_000
MAX_BLOCK = 256
MIN_SLICE_BYTES = 50
MAX_DEADLINE_S = 60
MAX_SWEEP_RUNS = 100_000
