"""A file to frames in a recording, and back."""
