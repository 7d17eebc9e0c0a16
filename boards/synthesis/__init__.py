"""From a design to a bitstream, or to the area and clock of one core."""
