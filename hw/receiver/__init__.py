"""The receiver core: a front end, and a resampler, a mixer and a gain in loops round the detector's stages."""
