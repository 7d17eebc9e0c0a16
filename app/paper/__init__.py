"""Rebuilds the results of Messai et al., and reports them beside the printed ones."""
