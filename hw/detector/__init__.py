"""The detector core: flusher, quantiser, matched filter, branch metrics, add-compare-select, survivor."""
