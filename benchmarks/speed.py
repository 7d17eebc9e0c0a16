"""`make bench`: our speed as a ratio to GNU Radio's, in one run on one core. Each figure is the best of twelve."""

import json
import os
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np
from impairments import FINE_SPS, radio

import cpmodem
from cpmodem.tb.benches.regression import Regression

ROUNDS = 6
BITS = 8_000_000
MISSED = []


class Peer:
    def __init__(self):
        python = os.environ.get("GNURADIO_PYTHON", "/usr/bin/python3")
        if subprocess.call([python, "-c", "import gnuradio.trellis"], stderr=subprocess.DEVNULL):
            sys.exit(f"{python} has no GNU Radio: `apt-get install gnuradio`, or name its Python in GNURADIO_PYTHON")
        script = Path(__file__).with_name("gnuradio_peer.py")
        self.process = subprocess.Popen([python, script], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)

    def rate(self, job, length):
        print(job, length, operating_point(f"binary:{length}REC:1/4"), file=self.process.stdin, flush=True)
        answer = json.loads(self.process.stdout.readline())
        if job != "modulate":
            check_decodes(f"GNU Radio's {job}", answer["ber"])
        return answer["rate"]


def operating_point(name):
    return round(cpmodem.min_distance(name).ebn0_db(1e-3), 2)


def check_decodes(who, ber):
    if not 0.6e-3 < ber < 1.6e-3:
        sys.exit(f"{who} does not decode: its BER is {ber:.1e}, where 1e-3 is due")


def timed(job):
    start = time.perf_counter()
    result = job()
    return time.perf_counter() - start, result


def compare(job, name, ours, theirs, target, remark=lambda rate: ""):
    """The two sides take turns, so that a busy spell of the machine hits both."""
    ours()  # compiles
    own, other = np.max([(max(ours(), ours()), max(theirs(), theirs())) for _ in range(ROUNDS)], axis=0)
    if own / other < target:
        MISSED.append(f"{job} {name}")
    figures = f"{own / 1e6:9.2f}{other / 1e6:9.3f}{own / other:8.2f}{target:8g}"
    print(
        f"{job:<11}{name:<19}{figures}  {'met' if own / other >= target else 'MISSED'}  {remark(own)}".rstrip(),
        flush=True,
    )


@contextmanager
def one_core():
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(cores)})
    yield
    os.sched_setaffinity(0, cores)


def ber_rate(name, engine, jobs=1, bits=BITS):
    job = partial(
        cpmodem.measure_ber,
        name,
        operating_point(name),
        engines=engine,
        errors=bits,
        max_bits=bits,
        jobs=jobs,
    )
    seconds, curves = timed(job)
    check_decodes(f"the {engine} engine", curves.points[0].ber)
    return bits / seconds


def detect_rate(name, noisy, bits):
    seconds, decided = timed(partial(cpmodem.detect, name, noisy))
    check_decodes("detect", np.mean(decided != bits))
    return BITS / seconds


def record_bursts(name, folder):
    """With all impairments, at 4 samples a symbol."""
    rng = np.random.default_rng(2)
    (folder / "sent").write_bytes(rng.bytes(256 * 200))
    cpmodem.send_file(name, folder / "sent", folder / "fine.cf32", sps=FINE_SPS)
    impairments = {"ratio": 4, "offset": 0.07, "ppm": 100, "swap": True, "dc": 0.2}
    samples = radio(np.fromfile(folder / "fine.cf32", np.complex64), operating_point(name) + 5, rng, **impairments)
    np.tile(samples, 16).tofile(folder / "air.cf32")


def receive_rate(name, folder):
    """From file to file, counted in the symbols that the recording lasts."""
    seconds, result = timed(partial(cpmodem.receive_file, name, folder / "air.cf32", folder / "received"))
    if (folder / "received").read_bytes() != (folder / "sent").read_bytes() or len(result.reports) != 16 * 200:
        sys.exit("receive does not decode")
    return (folder / "air.cf32").stat().st_size / 32 / seconds


def against_gnu_radio(name, peer, folder):
    length = cpmodem.Format.parse(name).pulse.length
    theirs = {job: partial(peer.rate, job, length) for job in ("detect", "modulate", "ber")}
    bits = np.random.default_rng(0).integers(2, size=BITS, dtype=np.uint8)
    noisy = cpmodem.add_noise(name, cpmodem.modulate(name, bits), operating_point(name))

    def against_reading(rate):
        reading = min(timed(noisy.view(np.uint32).max)[0] for _ in range(5))
        return f"{BITS / rate / reading:.1f} times the time to read its input"

    compare("detect", name, partial(detect_rate, name, noisy, bits), theirs["detect"], 25, against_reading)
    compare(
        "modulate",
        name,
        lambda: BITS / timed(partial(cpmodem.modulate, name, bits))[0],
        theirs["modulate"],
        15,
    )
    for engine in ("float", "fixed"):
        compare(f"ber {engine}", name, partial(ber_rate, name, engine), theirs["ber"], 15)
    if name.startswith("precoded"):
        record_bursts(name, folder)
        compare("receive", name, partial(receive_rate, name, folder), theirs["detect"], 1)


def cocotb_rate(name, folder):
    """Clocks a second, at a symbol a clock. The first test is left out, because it loads the model."""
    outcomes = Regression(cpmodem.Design(name), 4, only=["detector"]).run(folder)[1:]
    return sum(outcome.clocks for outcome in outcomes) / sum(outcome.seconds for outcome in outcomes)


def main():
    print(f"{'job':<11}{'format':<19}{'Mbit/s':>9}{'theirs':>9}{'ratio':>8}{'target':>8}")
    with one_core(), tempfile.TemporaryDirectory() as scratch:
        peer, folder = Peer(), Path(scratch)
        for name in ("binary:1REC:1/4", "precoded:1REC:1/4", "binary:2REC:1/4", "precoded:2REC:1/4"):
            against_gnu_radio(name, peer, folder)
        rates = partial(ber_rate, name, "rtl", bits=BITS // 8), partial(cocotb_rate, name, folder)
        compare("rtl", name, *rates, 30, lambda _: "against the cocotb bench")
    rates = (partial(ber_rate, name, "float", jobs, 30 * BITS) for jobs in (2, 1))
    compare("ber jobs 2", name, *rates, 1.8, lambda _: "against --jobs 1")
    if MISSED:
        sys.exit(f"Missed: {', '.join(MISSED)}")


if __name__ == "__main__":
    main()
