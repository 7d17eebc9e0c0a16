"""The definitions: format, scheme, pulse, trellis, modulator and channel."""
