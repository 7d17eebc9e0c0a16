"""The detector, bit-accurate: flusher, quantiser, matched filter, branch metrics, add-compare-select, survivor."""
