import warnings

import numpy as np
import plain
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cpmodem

NAME = "precoded:2REC:1/4"
FORMATS = [NAME, "precoded:1REC:2/7", "binary:1REC:1/2", "binary:2RC:1/3", "quaternary:1REC:1/4"]


def signal(name=NAME, symbols=1500, ebn0_db=12, sps=4):
    return plain.noisy(name, plain.random_bits(symbols * plain.bits_per_symbol(name)), ebn0_db, sps)


def noise(count):
    return np.random.default_rng(5).standard_normal(2 * count).view(complex)


def turned(samples, frequency, phase=0):
    return samples * np.exp(1j * phase + 2j * np.pi * frequency * np.arange(len(samples)) / 4)


@pytest.fixture
def complaint(tmp_path):
    """What `detect` warns of, if anything."""

    def detect(name, samples, **options):
        samples.astype("c8").tofile(tmp_path / "a.cf32")
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            cpmodem.detect_file(name, tmp_path / "a.cf32", **options)
        told = [str(warning.message) for warning in caught if "does not fit" in str(warning.message)]
        assert len(told) <= 1
        return "".join(told)

    return detect


@given(
    st.sampled_from([*FORMATS, "quaternary:2REC:1/5", "binary:1REC:1/32"]),
    st.sampled_from([1, 3, 45, 60, 130, 1000, 4097]),
    st.sampled_from([2, 2, 3, 6, 12, 100]),
    st.sampled_from([0.5, 0.5, 0, 1]),
    st.integers(0, 999),
)
def test_a_right_signal_fits(complaint, name, symbols, ebn0_db, ones, seed):
    bits = np.random.default_rng(seed).uniform(size=symbols * plain.bits_per_symbol(name)) < ones
    assert not complaint(name, plain.noisy(name, bits, ebn0_db, seed=seed), trust_type=True)


def test_what_does_no_harm_fits(complaint):
    samples = signal(symbols=9001)
    clicked = np.where(np.arange(len(samples)) % 3000 == 700, 1e5, samples)
    filtered = signal(symbols=9001, ebn0_db=200) + np.convolve(noise(len(samples)), [0.2] * 3, "same")
    for changed in (clicked, filtered, turned(samples, 0, 0.08), np.geomspace(1, 10, len(samples)) * samples):
        assert not complaint(NAME, changed)
    assert not complaint(NAME, np.concatenate([samples, np.zeros(40_000)]))


@pytest.mark.parametrize("name", FORMATS)
@pytest.mark.parametrize("symbols", [300, 5000])
def test_noise(complaint, name, symbols):
    assert "noise alone" in complaint(name, noise(4 * symbols))


@pytest.mark.parametrize("name", [NAME, "binary:1REC:1/2", "quaternary:1REC:1/4"])
def test_causes_are_named(complaint, name):
    samples = signal(name)
    for changed, advice in [
        (turned(samples, -0.031, 2), "its carrier turns, being -0.031 symbol rates off: use `cpmodem demodulate`"),
        (turned(samples, 5e-4), "its carrier turns, being +0.0005 symbol rates off: use `cpmodem demodulate`"),
        (np.concatenate([[1, 1], samples]), "its symbols begin at other samples: try --start 2"),
        (samples[1:], "its symbols begin at other samples: try --start -1"),
        (signal(name, sps=5), "it has 5 samples a symbol: try --sps 5"),
        (signal(name, sps=2), "it has 2 samples a symbol: try --sps 2"),
    ]:
        assert complaint(name, changed).endswith(f"wrong: {advice}")


def test_a_start_is_advised_in_the_file_s_own_samples(complaint):
    assert complaint(NAME, np.concatenate([noise(102), signal()]), start=100).endswith("--start 102")


def test_a_steady_error_of_phase(complaint):
    assert "another phase" in complaint(NAME, turned(signal(), 0, 0.5))


@pytest.mark.parametrize("other", ["precoded:2REC:1/3", "precoded:1REC:1/4", "binary:1REC:1/2", "quaternary:2REC:1/4"])
@pytest.mark.parametrize("ebn0_db", [8, 30])
def test_another_format_is_given_no_false_cause(complaint, other, ebn0_db):
    assert "wrong: check the format" in complaint(NAME, signal(other, ebn0_db=ebn0_db))


def test_trouble_late_in_a_recording(complaint):
    samples = signal(symbols=30_001)
    told = complaint(NAME, np.concatenate([samples[:40_000], turned(samples[40_000:], 0.01)]))
    assert "near sample 57,344" in told and "+0.01 symbol rates" in told
    assert "noise alone" in complaint(NAME, np.concatenate([samples[:100_000], noise(20_000)]))


@pytest.mark.parametrize("symbols", [50, 60, 90, 200])
@pytest.mark.parametrize("silence", [0, 2000])
def test_short_misfits_are_survived(complaint, symbols, silence):
    told = complaint(NAME, np.pad(turned(signal(symbols=symbols, ebn0_db=40), 0.02), (silence, 0)))
    assert "--sps " not in told and "try --start" not in told and (told or symbols < 60)


def test_the_bits_are_those_of_a_plain_detector(cli, tmp_path):
    samples = noise(2000).astype("c8")
    samples.tofile(tmp_path / "a.cf32")
    run = cli("detect", NAME, "a.cf32")
    assert (run.status, run.out.strip()) == (0, "".join(map(str, plain.viterbi(NAME, samples))))
    assert run.err.startswith(f"cpmodem: warning: a.cf32 does not fit {NAME}") and run.err.count("\n") == 1
