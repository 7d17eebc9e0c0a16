"""`Design`, and the bit-accurate model of each core, in folders and files named as those of `hw`."""
