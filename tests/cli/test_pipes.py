"""Input that can be read only once, and outputs that must not be lost."""

import contextlib
import json
import os
import resource
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import opened, stream, until, wrong

import msquid_gr as mq

SETTINGS = "--threshold 1 --oversampling 3"
STOPS = signal.SIGINT, signal.SIGTERM, signal.SIGHUP


@contextlib.contextmanager
def running(line, folder, limit=resource.RLIM_INFINITY, **streams):
    def prepare():
        resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))
        for stop in STOPS:
            signal.signal(stop, signal.SIG_DFL)

    with subprocess.Popen(
        [sys.executable, "-m", "msquid_gr", *line.split()], cwd=folder, preexec_fn=prepare,
        bufsize=0, **{"stdin": subprocess.PIPE, "stderr": subprocess.PIPE, **streams},
    ) as process:  # fmt: skip
        try:
            yield process
        finally:
            process.kill()


def piped(line, folder, data, **keywords):
    with running(line, folder, **keywords) as process:
        said = process.communicate(data, timeout=120)[1].decode()
    assert "Traceback" not in said
    return process.returncode, said


def has_bytes(folder, count):
    until(lambda: any(path.stat().st_size >= count for path in folder.iterdir()))


@pytest.mark.parametrize(
    ("stop", "ending"),
    [
        *zip(STOPS, ["f32", "wav", "npy"], strict=True),
        (STOPS[0], "sigmf-meta"),
        (STOPS[1], "sigmf"),
    ],
)
def test_an_interrupted_pipe_keeps_every_sample(tmp_path, stop, ending):
    clean, folded = stream(3584 * 3 + 512)  # Its last sample completes a frame.
    with running(f"recover - out.{ending} --format f32 {SETTINGS}", tmp_path) as process:
        process.stdin.write(folded.tobytes())
        has_bytes(tmp_path, 4 * 3584 * 3)
        process.send_signal(stop)
        assert process.wait(60) == 130
    assert not wrong(opened(tmp_path / f"out.{ending}").samples, clean).any()
    assert len(list(tmp_path.iterdir())) == 1 + (ending == "sigmf-meta")


@pytest.mark.parametrize("stop", STOPS)
def test_an_interrupted_conversion_leaves_the_old_output_and_no_scratch(tmp_path, stop):
    with (tmp_path / "in.f32").open("wb") as file:
        file.truncate(2**36)
    (tmp_path / "out.f32").write_text("precious")
    with running(f"recover in.f32 out.f32 {SETTINGS}", tmp_path) as process:
        until(lambda: len(list(tmp_path.iterdir())) == 3)
        process.send_signal(stop)
        assert process.wait(60) == 130
    assert (tmp_path / "out.f32").read_text() == "precious" and len(list(tmp_path.iterdir())) == 2


@pytest.mark.parametrize("ending", ["wav", "npy", "sigmf-meta"])
def test_a_killed_pipe_leaves_a_true_file(tmp_path, ending):
    clean, folded = stream(12_000)
    with running(f"recover - out.{ending} --format f32 {SETTINGS}", tmp_path) as process:
        process.stdin.write(folded[:9000].tobytes())
        has_bytes(tmp_path, 4 * 7168)
        process.stdin.write(folded[9000:].tobytes())
        has_bytes(tmp_path, 4 * 10_752)
    kept = opened(tmp_path / f"out.{ending}").samples
    assert len(kept) >= 7168 and not wrong(kept, clean[: len(kept)]).any()
    if ending == "sigmf-meta":
        (note,) = json.loads((tmp_path / "out.sigmf-meta").read_text())["annotations"]
        assert note["core:sample_start"] == 0 and "core:sample_count" not in note


@pytest.mark.parametrize("command", ["recover", "fold"])
def test_a_pipe_that_ends_inside_a_sample_keeps_the_rest(tmp_path, command):
    clean, folded = stream(5000)
    line = f"{command} - out.f32 --format f32 {SETTINGS}"
    status, said = piped(line, tmp_path, folded.tobytes() + b"ab")
    assert status == 0 and "2 bytes into a sample" in said
    expected = clean if command == "recover" else folded
    assert not wrong(np.fromfile(tmp_path / "out.f32", "f4"), expected).any()


def test_a_pipe_that_fills_the_disk_keeps_whole_samples(tmp_path):
    clean, folded = stream(100_000)
    line = f"recover - out.f32 --format f32 {SETTINGS}"
    assert piped(line, tmp_path, folded.tobytes(), limit=200_002)[0] == 1
    kept = opened(tmp_path / "out.f32").samples
    assert len(kept) > 20_000 and not wrong(kept, clean[: len(kept)]).any()


@pytest.mark.parametrize("form", ["f32", "csv"])
def test_output_follows_input_within_the_latency(tmp_path, form):
    clean, folded = stream(1500)
    line = f"recover - - --format {form} --output-format f32 --latency 256 --threads 2 {SETTINGS}"
    received = bytearray()
    with running(line, tmp_path, stdout=subprocess.PIPE) as process:
        os.set_blocking(process.stdout.fileno(), False)
        for end in range(300, 1501, 300):
            part = folded[end - 300 : end]
            text = "".join(f"adc:{value}\r\n" for value in part).encode()
            process.stdin.write(text if form == "csv" else part.tobytes())
            due = 4 * (end - 256)
            until(
                lambda n=due: received.extend(process.stdout.read(9999) or b"") or len(received) > n
            )
    samples = np.frombuffer(received, "f4")
    assert not wrong(samples, clean[: len(samples)]).any()


def test_a_logger_may_have_names_times_and_a_damaged_line(tmp_path):
    clean, folded = stream(3000, bits=10)
    lines = [f"{n / 500:.3f},{round(512 * value + 511.5)}" for n, value in enumerate(folded)]
    lines[2000] = "4.000,5\xff\x001"
    text = "\n".join(["Starting up", "time (s),code", *lines, "6.0"]).encode("latin-1")
    line = "recover - out.sigmf-meta --format csv --threshold 512 --oversampling 3 --repair"
    status, said = piped(line, tmp_path, text)
    assert status == 3 and "first in line 2003" in said and "cut short" in said
    found = opened(tmp_path / "out.sigmf-meta")
    assert found.samp_rate == pytest.approx(500) and not wrong(found.samples / 512, clean).any()


@pytest.mark.parametrize("line", ["recover - z.f32", "recover z.f32 - --output-format f32"])
def test_the_shell_cannot_make_the_input_the_output(tmp_path, line):
    (_, folded), path = stream(2000, rms=2), tmp_path / "z.f32"
    folded.tofile(path)
    with path.open("rb") as source, path.open("ab") as target:
        line += f" --format f32 {SETTINGS}"
        status, said = piped(line, tmp_path, None, stdin=source, stdout=target)
    assert status == 1 and "is the input" in said and path.read_bytes() == folded.tobytes()


@pytest.mark.parametrize("ending", ["f32", "wav", "npy", "sigmf-data", "sigmf"])
def test_a_read_only_output_stays(msquid, ending):
    stream(2000)[1].tofile("in.f32")
    (output := Path(f"out.{ending}")).write_text("precious")
    output.chmod(0o444)
    status, said = msquid(f"recover in.f32 {output} {SETTINGS}")
    assert status == 1 and "read-only" in said and output.read_text() == "precious"


def test_signals_get_through_during_a_recovery():
    """Signals that wait for a call to end are handled as one."""
    hopeless, arrivals = np.random.default_rng(0).uniform(-1, 1, 2**26).astype("f4"), []

    def handler(_, frame):
        arrivals.append((frame.f_code, frame.f_lasti))
        if arrivals.count(arrivals[-1]) == 3:
            raise KeyboardInterrupt

    before = signal.signal(signal.SIGVTALRM, handler)
    signal.setitimer(signal.ITIMER_VIRTUAL, 0.01, 0.01)
    try:
        with pytest.raises(KeyboardInterrupt):
            mq.recover(hopeless, 1, oversampling=2, method="trellis")
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, before)
