import os

import numpy as np
from recorded import RAW

from cpmodem.recordings.iq_files import open_recording


def test_a_live_pipe_is_handed_on_as_it_arrives():
    content, expected = RAW["cs16"].tobytes(), (RAW["cs16"] / 32768).view(complex)
    reader, writer = os.pipe()
    os.write(writer, content[:4101])
    with open_recording(f"/dev/fd/{reader}", "cs16", live=True) as recording:
        received = []
        for sent, following in [(4101, 4110), (4110, 9000), (9000, 9000)]:
            while len(received) < sent // 4:
                received.extend(next(recording.chunks))
            assert np.array_equal(received, expected[: sent // 4])
            os.write(writer, content[sent:following])
        os.close(writer)
        assert not list(recording.chunks)
    os.close(reader)
