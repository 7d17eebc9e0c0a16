"""IN.cf32 to OUT.cf32 through GNU Radio's channel model: noise, a frequency offset and a clock error."""

import sys

from gnuradio import blocks, channels, gr

SPS, EBN0_DB, OFFSET, PPM = 4, 14, 0.08, 100  # the offset is in symbol rates

graph = gr.top_block()
graph.connect(
    blocks.file_source(gr.sizeof_gr_complex, sys.argv[1]),
    channels.channel_model(
        noise_voltage=(SPS / 10 ** (EBN0_DB / 10)) ** 0.5,
        frequency_offset=OFFSET / SPS,
        epsilon=1 + PPM * 1e-6,
        taps=[0.6 - 0.8j],
        noise_seed=1,
    ),
    blocks.file_sink(gr.sizeof_gr_complex, sys.argv[2]),
)
graph.run()
