import numpy as np
import plain
import pytest
from hypothesis import given
from hypothesis import strategies as st
from recorded import BITS, NAME, TEXT

import cpmodem
from cpmodem.recordings import bit_files


@given(
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]),
    st.sampled_from(["", " ", ", ", "\r\n", "\r", "\t", ";"]),
)
def test_bit_files_as_people_save_them(tmp_path_factory, encoding, separator):
    path = tmp_path_factory.mktemp("bits") / "bits.txt"
    path.write_bytes(separator.join(TEXT * 5).encode(encoding))
    assert np.array_equal(np.concatenate(list(bit_files.read_bits(path, multiple=2))), np.tile(BITS, 5))


@pytest.mark.parametrize("style", ["%.18e", "%.1f", "%15.7E", "%.0f.", "%.0E"])
def test_bits_saved_as_floats(tmp_path, style):
    np.savetxt(tmp_path / "bits.txt", np.tile(BITS, 5), style)
    assert np.array_equal(np.concatenate(list(bit_files.read_bits(tmp_path / "bits.txt"))), np.tile(BITS, 5))


@pytest.mark.parametrize("word", ["0.1", "1.01", "10.0", "1.0e+01", "1.0.0", "-1.0", ".0"])
@pytest.mark.parametrize("before", [0, 8190, 8191])
def test_other_floats_are_no_bits(tmp_path, word, before):
    (tmp_path / "bits.txt").write_text(f"{' ' * before}{word} 1")
    with pytest.raises(cpmodem.InputError, match="must be 0 or 1"):
        list(bit_files.read_bits(tmp_path / "bits.txt"))


def test_binary_bit_files_are_chosen_by_a_flag(cli, tmp_path):
    for kind, content in (("packed", np.packbits(BITS).tobytes()), ("unpacked", BITS.tobytes())):
        (tmp_path / "bits").write_bytes(content)
        cli(f"modulate {NAME} bits a.cf32").refused("--bit-type")
        assert cli(f"modulate {NAME} bits a.cf32 --bit-type {kind}").status == 0
        assert cli(f"detect {NAME} a.cf32 --bit-type {kind} --out back").status == 0
        assert (tmp_path / "back").read_bytes() == content and cli(f"detect {NAME} a.cf32").out == TEXT


@pytest.mark.parametrize("style", ["{},0\n", "{},00\r\n", "{},000;", '"{},00",', "{},000000e+00\n", "{},0\t"])
@pytest.mark.parametrize("count", [4, 5000])
def test_decimal_commas_are_named(tmp_path, style, count):
    (tmp_path / "bits.txt").write_text("".join(map(style.format, plain.random_bits(count))))
    with pytest.raises(cpmodem.InputError, match="decimal commas"):
        list(bit_files.read_bits(tmp_path / "bits.txt"))


@pytest.mark.parametrize(
    "text",
    [
        "1,0",
        "1,0,0,0\n",
        "1,0,\n0,0,1\n",
        "1, 0\n0, 0\n",
        "10,00,11",
        "1,00,1",
        "[[1,0],[0,0]]",
        "1,0\n0,0\n1,1\n",
        "1,0\n" * 5000 + "0,1\n",
        "1,0," * 5000,
    ],
    ids=lambda text: text[-16:],
)
def test_commas_between_bits(tmp_path, text):
    (tmp_path / "bits.txt").write_text(text)
    bits = np.concatenate(list(bit_files.read_bits(tmp_path / "bits.txt")))
    assert list(bits) == [int(digit) for digit in text if digit in "01"]
