"""Every bench, by name."""

from . import detector, loop, transmitter

BENCHES = {
    **transmitter.STAGES,
    **detector.STAGES,
    "transmitter": transmitter.CORE,
    "detector": detector.CORE,
    "loop": loop.LOOP,
}
