"""The ULX3S, with a Lattice ECP5 of speed grade 6 in four sizes."""

from amaranth_boards import ulx3s

from cpmodem.boards.board import Board
from cpmodem.boards.family import ECP5

BOARDS = [
    Board(
        name=f"ulx3s-{size}f",
        platform=getattr(ulx3s, f"ULX3S_{size}F_Platform"),
        family=ECP5,
        clock_mhz=100,
        most_lanes=4,
        loader_name="ulx3s",
        limits={"lut4": 12144, "bram": 32} if size == 12 else {},  # nextpnr takes the 12F for a 25F
    )
    for size in (12, 25, 45, 85)
]
