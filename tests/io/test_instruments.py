"""Text files in the layouts of instruments, with time columns of every quality."""

import sys

import numpy as np
import pytest
from helpers import opened, sh

VOLTS = np.round(np.sin(np.arange(120) / 3) * 1.7, 3)
CODES = np.round(VOLTS * 900 + 2000).astype(int)
STEP = 4e-6


def rows(form, values=VOLTS, times=None):
    times = np.arange(len(values)) * STEP if times is None else times
    lines = (form.format(i=i, t=times[i], us=times[i] * 1e6, y=y) for i, y in enumerate(values))
    return "\n".join(lines) + "\n"


@pytest.fixture
def read(tmp_path):
    def run(text, column=None, name="capture.csv"):
        (tmp_path / name).write_text(text, "utf-8")
        return opened(tmp_path / name, column)

    return run


BESIDE = ["Record Length,1.2e+02", "Sample Interval,4.0e-06", ",", "Source,CH2", "Probe Atten,10"]
LVM = (
    "LabVIEW Measurement\t\nSeparator\tTab\nTime\t10:00:00.5\n***End_of_Header***\t\n\t\n",
    "Channels\t1\t\nSamples\t60\t\nX0\t0.0E+0\t\nDelta_X\t4.000000E-6\t\n***End_of_Header***\t\t\n"
    "X_Value\tStrain\tComment\n",
)
INSTRUMENTS = {
    "Tektronix, settings beside": "".join(
        f"{side},,{line},\n"
        for side, line in zip(BESIDE + [","] * 200, rows("{t:.9f}, {y}").splitlines(), strict=False)
    ),
    "Tektronix, settings above": "Model,X\n\nSample Interval,4e-06\nRecord Length,120\n,\nLabel,\n"
    "TIME,CH3\n" + rows("{t:.4e},{y}"),
    "Rigol, with an index": "X,CH2,Start,Increment,\nSequence,Volt,-1e-3,4.0e-06,\n"
    + rows("{i},{y:e},"),
    "Rigol, without": "CH2,Start,Increment,\nVolt,-1e-3,4.0e-06\n" + rows("{y:e},"),
    "Rigol, settings in the names": "CH1V,t0 =-2.4e-04, tInc = 4.0e-06,\n" + rows("{y:e},,"),
    "LeCroy": "LECROYX,7,Waveform\nSegments,1,SegmentSize,120\nSegment,TrigTime,TimeSinceSegment1\n"
    "#1,02-Feb-2021 10:00:00,0\nTime,Ampl\n" + rows("{t:g},{y}"),
    "Keysight": "x-axis,3\nsecond,Volt\n" + rows("{t:+E},{y:+E}"),
    "Keysight, values only": "Points:,120\nXInc:,4.0E-06\nXOrg:,0\nData:,\n" + rows(",{y:E}"),
    "Siglent": "Sample Interval,CH1:0.000004\nSource,CH1\nSecond,Volt\n" + rows("{t:.8f},{y}"),
    "PicoScope, French": "Temps;Canal A\n(µs);(V)\n\n" + rows("{us:.5f};{y:.5f}").replace(".", ","),
    "PicoScope, any language": "Waktu\tSaluran A\n(us)\t(V)\n\n" + rows("{us:.5f}\t{y}"),
    "LabVIEW": "".join(LVM) + rows("{t:.6f}\t{y}"),
    "LabVIEW, no times": "".join(LVM) + rows("\t{y}"),
    "LabVIEW, decimal commas": ("".join(LVM) + rows("{t:.6f}\t{y:.6f}")).replace(".", ","),
    "a rate in a remark": "#Sample rate: 250 kHz\n#Samples: 120\nvolts\n" + rows("{y}"),
    "an index beside the time": "nr,t_usec,y\n" + rows("{i},{us:.0f},{y}"),
    "picoseconds": "Time [ps],y\n" + rows("{us:.0f}000000,{y}"),
}


@pytest.mark.parametrize("kind", INSTRUMENTS)
def test_an_export_needs_no_option_and_draws_no_warning(read, kind):
    found = read(INSTRUMENTS[kind], name="a.lvm" if "LabVIEW" in kind else "a.csv")
    np.testing.assert_allclose(found.samples, VOLTS)
    assert (found.samp_rate, found.gaps, found.warnings) == (pytest.approx(1 / STEP), [], "")


def test_a_repeated_header_starts_a_segment(read):
    found = read(
        "".join(LVM) + rows("\t{y}", VOLTS[:60]) + "\t\n" + LVM[1] + rows("\t{y}", VOLTS[60:])
    )
    assert (found.samples.tolist(), found.gaps) == (VOLTS.tolist(), [60])


@pytest.mark.parametrize(
    ("radix", "form"), [("HEX", "03x"), ("BINARY", "012b"), ("OCTAL", "o"), ("SIGNED", "d")]
)
def test_a_logic_analyser_names_its_radix(read, radix, form):
    names = "Sample in Buffer,Sample in Window,TRIGGER,top/adc[11:0]\n"
    body = "".join(f"{i},{i % 80},0,{code:{form}}\n" for i, code in enumerate(CODES))
    text = f"{names}Radix - UNSIGNED,UNSIGNED,UNSIGNED,{radix}\n{body}"
    for column in (None, "adc"):
        found = read(text, column)
        assert (found.samples.tolist(), found.samp_rate, found.gaps) == (CODES.tolist(), None, [80])


@pytest.mark.parametrize("form", ["adc:{y}", "09:15:02.{i:03} -> {y}", "0x{y:04X}", "{i} {y}"])
def test_a_serial_log(read, form):
    found = read(rows(form, CODES), name="log.txt")
    assert (found.samples.tolist(), found.samp_rate, found.warnings) == (CODES.tolist(), None, "")


def test_labels_name_columns_and_are_never_mixed(read):
    assert read(rows("ref:5,adc:{y}", CODES), "adc").samples.tolist() == CODES.tolist()
    with pytest.raises(ValueError, match="no columns"):
        read(rows("a:{y}\nb:7", CODES))


def test_a_cut_last_line_and_a_footer_are_named(read):
    for end, message in (("0.0004", "line 122, the last"), ("End of data\n", "from line 122")):
        found = read("t,y\n" + rows("{t:g},{y}") + end)
        assert len(found.samples) == len(VOLTS) and message in found.warnings


@pytest.mark.parametrize("mark", ["∞", "-∞", "n/a", "", "#N/A", "NaN", "Infinity"])
@pytest.mark.parametrize("form", ["{t:g},{y}", "{t:g},{y},1", "{y},{t:g}", "{y}"])
def test_unusable_first_values_keep_their_places(read, mark, form):
    values = [mark or '""'] * 3 + VOLTS[3:].tolist()
    names = form.replace("{t:g}", "t").replace("{y}", "y").replace("1", "z")
    found = read(f"{names}\n" + rows(form, values), "y")
    assert found.samples[3:].tolist() == VOLTS[3:].tolist()
    assert not np.isfinite(found.samples[:3]).any() and "line 2" in found.warnings


@pytest.mark.parametrize("form", ["{0},{1}", "{1},{0}"])
def test_hex_beside_the_signal_hides_no_row(read, form):
    body = "".join(form.format("af3"[min(i // 5, 2)], y) + "\n" for i, y in enumerate(VOLTS))
    assert read(form.format("state", "y") + "\n" + body, "y").samples.tolist() == VOLTS.tolist()


@pytest.mark.parametrize(
    "text", ["y\n\n1.5\n2.5\n3.5\n", "y\n1.5\n\n2.5\n3.5\n", "y\n1.5V\n2.5\n3\n"]
)
def test_what_may_be_a_lost_sample_is_named(read, text):
    assert "line" in read(text).warnings


def test_a_name_wins_over_a_number(read):
    found = read("x-axis,1,2\nsecond,Volt,Volt\n" + rows("{t:g},0.5,{y}"), "2")
    assert found.samples.tolist() == VOLTS.tolist() and "named '2'" in found.warnings


def test_the_list_of_columns_shows_names_and_not_units(read):
    with pytest.raises(ValueError, match=r"it has 1 Time, 2 Channel A, 3 Channel B$"):
        read("Time,Channel A,Channel B\n(ms),(V),(mV)\n\n" + rows("{t:g},{y},{y}"))


N = np.arange(len(VOLTS))
LOSSY = np.cumsum(1 + np.isin(N, [7, 11, 23, 26, 31, 44, 46, 58, 63, 77, 80, 89, 96, 98, 115]))


@pytest.mark.parametrize(
    ("name", "times", "rate", "gaps"),
    [
        ("time (msec)", (N + 50 * (N >= 40)) * 2, 500, [40]),
        ("time (s)", N % 60 * 0.25, 4, [60]),
        ("time (ms)", LOSSY, 1000, np.flatnonzero(np.diff(LOSSY) > 1) + 1),
        ("time (ms)", np.floor(N * 1.25), 800, []),
        ("time (ms)", N * 10 + np.random.default_rng(0).uniform(-3, 3, len(N)), 100, []),
        ("time (fortnights)", N, None, []),
        ("time", N * 10, None, []),
        ("time (us)", np.where(N < 100, N * 10, N / 100), None, []),
        ("time (s)", N // 50, None, []),
    ],
    ids=["gap", "segments", "lossy", "rounded", "jitter", "unknown", "none", "mixed", "coarse"],
)
def test_the_rate_comes_from_the_usual_step_or_not_at_all(read, name, times, rate, gaps):
    found = read(f"{name},y\n" + rows("{t:g},{y}", times=times))
    assert found.samp_rate == (rate and pytest.approx(rate, rel=0.01)) and found.gaps == list(gaps)
    assert ("--samp-rate" in found.warnings) == (rate is None)
    assert ("gap" in found.warnings) == bool(len(gaps))


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("9,1,234", "3 columns"),
        ("9,1.2.3", "not a number"),
        ('9,"1,5"', "decimal mark"),
        ("9", "1 of 2"),
    ],
)
def test_damage_deep_in_a_long_file_is_named(read, line, cause):
    good = "9,0.5\n" * 40_000
    with pytest.raises(ValueError, match=f"line 40002 .*{cause}"):
        read(f"x,y\n{good}{line}\n{good}", "y")


def test_a_long_file_needs_little_memory(tmp_path):
    (tmp_path / "long.csv").write_text("y\n" + "512\n-17\n" * 2_000_000)
    code = """
from pathlib import Path
from msquid_gr import io
def peak(): return int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
before = peak()
print(io.open_recording(Path("long.csv")).description.length, peak() - before)
"""
    length, kilobytes = map(int, sh(sys.executable, "-c", code, cwd=tmp_path).split()[-2:])
    assert length == 4_000_000 and kilobytes < 64_000  # 400 MB for 61 MB would be 105 MB here.


@pytest.mark.parametrize("text", ["time\n" + rows("{t:g}"), rows("{i},{y} mV", CODES)])
def test_an_axis_is_never_taken_for_the_signal(read, text):
    with pytest.raises(ValueError, match=r"only its times|choose a column"):
        read(text)
