import os

import numpy as np
import plain

from cpmodem.recordings.iq_files import open_recording


def test_a_live_pipe_is_handed_on_as_it_arrives():
    values = np.rint(plain.noisy("precoded:2REC:1/4", plain.random_bits(1000), 16).view(np.float32) * 9000)
    content, expected = values.astype("<i2").tobytes(), (values / 32768).view(np.complex64)
    reader, writer = os.pipe()
    os.write(writer, content[:5001])
    with open_recording(f"/dev/fd/{reader}", "cs16", live=True) as recording:
        assert np.array_equal(next(recording.chunks), expected[:1250])
        os.write(writer, content[5001:5010])
        assert np.array_equal(next(recording.chunks), expected[1250:1252])
        os.write(writer, content[5010:])
        os.close(writer)
        assert np.array_equal(np.concatenate(list(recording.chunks)), expected[1252:])
    os.close(reader)
