"""Every bench, by name."""

from . import detector, loop, transmitter

STAGES = transmitter.STAGES | detector.STAGES
CORES = {"transmitter": transmitter.CORE, "detector": detector.CORE}
BENCHES = STAGES | CORES | {"loop": loop.LOOP}
