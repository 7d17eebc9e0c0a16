"""The float detectors: Viterbi and BCJR."""
