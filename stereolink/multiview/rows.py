"""The tables of a multicast's folder. Classes are numbered from 1, in the order in which they were given."""

from dataclasses import dataclass

from stereolink.runfolder.lease import BLOCKS
from stereolink.runfolder.rows import TABLES, FrameRow, PacketRow


@dataclass(slots=True)
class ViewpointRow:
    instant: int
    client_class: int
    viewpoint: float
    mse_y: float
    psnr_y: float


@dataclass(slots=True)
class BlockRow:
    instant: int
    client_class: int
    packets: int
    symbols: int
    windows: int
    complete_ms: float | None


@dataclass(slots=True)
class BranchPacketRow:
    client_class: int
    instant: int
    place: int
    bytes: int
    fate: str
    cause: str | None
    entered_ms: float
    released_ms: float | None
    duplicate: int
    corrupted: int


FILES: dict[type, str] = {
    ViewpointRow: TABLES[FrameRow],
    BlockRow: BLOCKS,
    BranchPacketRow: TABLES[PacketRow],
}
