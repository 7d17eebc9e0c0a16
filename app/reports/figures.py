"""One look for all plots. They are made without pyplot, so no window or global state is involved."""

import io
from typing import Any

from matplotlib.figure import Figure

# Okabe and Ito's colours, which stay apart for colour-blind readers.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
SCHEME_COLOURS = {"precoded": COLOURS[0], "binary": COLOURS[1], "quaternary": COLOURS[2]}
EBN0_LABEL = "$E_b/N_0$ (dB)"


def new_figure(
    rows: int = 1, columns: int = 1, size: tuple[float, float] = (7.5, 5), **options: Any
) -> tuple[Figure, Any]:
    """The figure, and its axes as a flat array."""
    figure = Figure(figsize=size, layout="constrained")
    axes = figure.subplots(rows, columns, squeeze=False, **options).ravel()
    for panel in axes:
        panel.grid(alpha=0.25)
        panel.spines[["top", "right"]].set_visible(False)
    return figure, axes


def to_png(figure: Figure) -> bytes:
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=120, metadata={"Software": None})
    return image.getvalue()
