"""`msquid recover` and `msquid fold` on binary formats."""

import json
import os
import resource
import shutil
import struct
import subprocess
import sys
import zlib
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import sigmf
import soundfile
from helpers import DATA, sh, stream, wrong

import msquid_gr as mq
from msquid_gr import io

MSQUID = [sys.executable, "-m", "msquid_gr"]
SETTINGS = "--threshold 1 --oversampling 3"


def load(name):
    return np.concatenate(list(io.open_recording(Path(name)).chunks()))


@pytest.mark.parametrize(
    "middle", ["cf32", "ci16", "ci8", "cu8", "wav", "npy", "sigmf-meta", "sigmf"]
)
def test_complex_samples_go_through_each_format(msquid, middle):
    clean, _ = stream(9000, rms=2, is_complex=True)
    clean.tofile("clean.cf32")
    assert msquid(f"fold clean.cf32 folded.{middle} --threshold 1 --bits 6")[0] == 0
    status, text = msquid(f"recover folded.{middle} out.cf32 {SETTINGS}")
    assert status == 0 and "9,000 samples" in text
    np.testing.assert_allclose(load("out.cf32"), clean, atol=0.04)


@pytest.mark.parametrize("ending", ["f32", "wav", "npy", "sigmf-data", "sigmf"])
def test_real_output_is_not_clipped(msquid, ending):
    clean, folded = stream(5000, rms=2, bits=6)
    np.save("in.npy", folded)
    assert msquid(f"recover in.npy out.{ending} {SETTINGS}")[0] == 0
    assert not wrong(load(f"out.{ending}"), clean).any()


@pytest.mark.parametrize("ending", ["sigmf-meta", "sigmf"])
def test_sigmf_carries_the_converter_the_users_fields_and_doubt(msquid, ending):
    stream(9000, oversampling=1.2)[0].tofile("in.sigmf-data")
    original = sigmf.SigMFFile(
        data_file="in.sigmf-data",
        global_info={"core:datatype": "rf32_le", "core:sample_rate": 1e3, "core:author": 'a "b"'},
    )
    original.add_capture(0, {"core:frequency": 1e8})
    original.add_annotation(100, 10, {"core:label": "mine"})
    original.tofile("in.sigmf-meta")
    assert (
        msquid(
            "fold in.sigmf-meta folded.sigmf-meta --threshold 1 --bits 6 --resample 2.5 --peak 8"
        )[0]
        == 0
    )
    folded = np.fromfile("folded.sigmf-data", "f4")
    assert len(folded) == 22_500
    folded[10_000:10_100] = np.nan
    folded.tofile("folded.sigmf-data")

    status, text = msquid(f"recover folded.sigmf-meta out.{ending} --plot")
    assert status == 3 and "doubtful" in text and Path(f"out.{ending}.png").stat().st_size > 10_000
    out = sigmf.fromfile(f"out.{ending}")
    out.validate()
    fields = out.get_global_info()
    assert (fields["core:sample_rate"], fields["core:author"], fields["msquid:bits"]) == (
        2500,
        'a "b"',
        6,
    )
    assert out.get_captures()[0]["core:frequency"] == 1e8
    mine, *doubts = out.get_annotations()
    assert (mine["core:sample_start"], mine["core:label"]) == (250, "mine")
    covered = {
        i
        for one in doubts
        for i in range(
            one["core:sample_start"], one["core:sample_start"] + one["core:sample_count"]
        )
    }
    assert covered >= set(range(10_000, 10_100)) and len(covered) < out.sample_count / 2
    assert np.abs(out.read_samples()).max() == pytest.approx(8, abs=0.05)


def test_sigmf_metadata_of_version_1_still_opens_and_later_ones_are_refused(msquid):
    clean, folded = stream(5000, rms=2, bits=6)
    folded.tofile("old.sigmf-data")
    shutil.copy(DATA / "extension-1.sigmf-meta", "old.sigmf-meta")
    assert msquid("recover old.sigmf-meta out.f32")[0] == 0
    assert not wrong(load("out.f32"), clean).any()
    meta = json.loads(Path("old.sigmf-meta").read_text())
    meta["global"]["core:extensions"][0]["version"] = "2.0.0"
    Path("old.sigmf-meta").write_text(json.dumps(meta))
    assert "upgrade" in msquid("recover old.sigmf-meta out.f32")[1]


def test_sigmf_metadata_of_version_1_1_still_opens(msquid):
    stream(2000)[0].tofile("old.sigmf-data")
    shutil.copy(DATA / "extension-1.1.sigmf-meta", "old.sigmf-meta")
    assert msquid("fold old.sigmf-meta new.sigmf-meta --threshold 1")[0] == 0
    annotations = json.loads(Path("new.sigmf-meta").read_text())["annotations"]
    assert [one["msquid:reasons"] for one in annotations] == [["sample"]]


@pytest.mark.parametrize(("name", "bits"), [("codes.npy", 8), ("codes.npy", 12), ("codes.csv", 10)])
def test_unsigned_codes_are_centred(msquid, name, bits):
    clean, folded = stream(5000, rms=2, bits=bits)
    half = 2 ** (bits - 1)
    codes = np.floor((folded + 1) * half).astype("u1" if bits == 8 else "u2")
    np.save(name, codes) if name.endswith("npy") else np.savetxt(name, codes, "%d")
    assert msquid(f"recover {name} out.f32 --threshold {half} --oversampling 3")[0] == 0
    np.testing.assert_allclose(load("out.f32"), clean * half, atol=0.51)


def test_columns_of_tables(msquid):
    clean, folded = stream(3000, is_complex=True, bits=6)
    table = np.stack([0 * folded.real, folded.real, folded.imag], 1)
    np.save("rows.npy", table.astype(">f8"))
    np.save("columns.npy", np.asfortranarray(table))
    soundfile.write("three.wav", table, 8000, "PCM_24")
    scipy.io.savemat("matrix.mat", {"m": table})
    for name in ("rows.npy", "columns.npy", "three.wav", "matrix.mat"):
        assert "--column" in msquid(f"recover {name} out.npy {SETTINGS}")[1]
        assert msquid(f"recover {name} out.npy {SETTINGS} --column 2,3")[0] == 0
        assert not wrong(np.load("out.npy"), clean).any()


@pytest.mark.parametrize("ending", ["csv", "mat"])
def test_the_hardware_capture(msquid, recordings, ending):
    x, y = np.loadtxt(recordings / "modulo_adc_two_tone.csv", delimiter=",", skiprows=1).T
    path = recordings / f"modulo_adc_two_tone.{ending}"
    assert msquid("recover --column y --threshold 0.4 --oversampling 6", path, "out.npy")[0] in (
        0,
        3,
    )
    np.testing.assert_array_equal(
        np.round((np.load("out.npy") - y) / 0.8), np.round((x - y) / 0.792)
    )


def test_a_frame_method_from_the_command_line(msquid):
    clean, folded = stream(2000, oversampling=10, bits=8)
    np.save("in.npy", folded)
    assert (
        "by hod" in msquid("recover in.npy out.npy --threshold 1 --oversampling 10 --method hod")[1]
    )
    assert not wrong(np.load("out.npy"), clean).any()


def test_pipes():
    clean, folded = stream(700_000)
    line = f"recover - - --format f32 --output-format f32 {SETTINGS}"
    done = subprocess.run([*MSQUID, *line.split()], input=folded.tobytes(), capture_output=True)
    assert done.returncode == 0 and not wrong(np.frombuffer(done.stdout, "f4"), clean).any()


@pytest.mark.parametrize("ending", ["cf32", "wav", "npy", "sigmf-data", "sigmf", "mat"])
def test_a_truncated_input_damages_nothing(msquid, ending):
    _, folded = stream(9000, is_complex=True)
    folded.tofile("source.cf32")
    name = Path(f"cut.{ending}")
    scipy.io.savemat(name, {"y": folded}) if ending == "mat" else msquid(
        f"fold source.cf32 {name} --threshold 1"
    )
    name.write_bytes(name.read_bytes()[:30_003])
    Path("out.npy").write_text("precious")
    before = set(Path().iterdir())
    status, text = msquid(f"recover {name} out.npy {SETTINGS}")
    assert status == 1 and "truncated" in text
    assert Path("out.npy").read_text() == "precious" and set(Path().iterdir()) == before


@pytest.mark.parametrize("ending", ["f32", "wav", "npy", "sigmf-meta", "sigmf"])
def test_a_full_disk_damages_nothing(tmp_path, ending):
    stream(100_000)[1].tofile(tmp_path / "in.f32")
    (tmp_path / f"out.{ending}").write_text("precious")
    done = subprocess.run(
        [*MSQUID, *f"recover in.f32 out.{ending} {SETTINGS}".split()],
        cwd=tmp_path, capture_output=True, text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000)),
    )  # fmt: skip
    assert done.returncode == 1 and "Traceback" not in done.stderr
    assert (tmp_path / f"out.{ending}").read_text() == "precious"
    assert len(list(tmp_path.iterdir())) == 2


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (f"recover in.f32 in.f32 {SETTINGS}", "is the input"),
        (f"recover in.f32 out.bin {SETTINGS}", "--output-format"),
        (f"recover in.f32 out.cf32 {SETTINGS}", "are real"),
        (f"recover in.f32 out.ci8 --format cf32 {SETTINGS} --gain 9", "would clip"),
        (f"recover in.f32 nowhere/out.f32 {SETTINGS}", "no folder"),
        (f"recover empty.f32 out.f32 {SETTINGS}", "no samples"),
        (f"recover pickled.npy out.f32 {SETTINGS}", "never unpickled"),
        (f"recover huge.csv out.f32 {SETTINGS}", "64 MB limit"),
        (f"recover huge.mat out.f32 {SETTINGS}", "256 MB limit"),
        ("recover in.f32 out.f32 --oversampling 3", "--threshold"),
        ("recover in.f32 out.f32 --threshold 1 --bands -5:5", "--samp-rate"),
        ("fold in.f32 out.f32 --threshold 1 --resample 0.5", "--resample"),
    ],
)
def test_errors_name_the_cause(msquid, line, cause):
    stream(1000)[1].tofile("in.f32")
    np.save("pickled.npy", np.array([{}]))
    for name, size in (("empty.f32", 0), ("huge.csv", 2**30), ("huge.mat", 2**30)):
        Path(name).touch()
        os.truncate(name, size)
    status, text = msquid(line)
    assert status == 1 and cause in text
    assert not list(Path().glob("*out*"))


def test_a_large_file_streams_in_little_memory(tmp_path):
    (tmp_path / "big.cf32").touch()
    os.truncate(tmp_path / "big.cf32", 2**29)
    code = f"""
from msquid_gr._cli import main
options = "{SETTINGS} --output-format cf32 --threads 2 --plot p.png --quiet"
main(["recover", "big.cf32", "/dev/null", *options.split()])
print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""
    assert int(sh(sys.executable, "-c", code, cwd=tmp_path).split()[-1]) < 300_000


def test_an_array_of_channels_by_time_is_read_along_time(tmp_path):
    table = np.arange(600.0).reshape(3, 200)
    for order in "CF":
        np.save(tmp_path / "a.npy", np.asarray(table, order=order))
        np.testing.assert_array_equal(mq.read(tmp_path / "a.npy", column="2")[0], table[1])


@pytest.mark.parametrize(("bits", "dtype"), [(16, "<i2"), (24, "<i4")])
def test_the_header_of_sdrangel_never_becomes_samples(msquid, bits, dtype):
    codes = np.round(6000 * np.exp(0.05j * np.arange(6000)))
    head = struct.pack("<IQQII", 2_000_000, 433_920_000, 1_767_225_600_000, bits, 0)
    samples = mq.fold(codes, 2048).view(float).astype(dtype).tobytes()
    Path("a.sdriq").write_bytes(head + struct.pack("<I", zlib.crc32(head)) + samples)
    assert mq.read("a.sdriq")[1] == 2e6
    for given in ("", "--format ci16"):
        assert msquid(f"recover a.sdriq out.npy --threshold 2048 {given}")[0] in (0, 3)
        np.testing.assert_array_equal(np.load("out.npy"), codes)


def test_twelve_bit_codes_are_not_taken_for_full_scale(msquid):
    mq.fold(np.round(3000 * np.sin(0.03 * np.arange(3000))), 2048).astype("<i2").tofile("a.i16")
    status, text = msquid("recover a.i16 out.npy --threshold 1")
    assert status == 1 and "--threshold 2048" in text
    np.round(2000 * np.sin(0.03 * np.arange(3000))).astype("<i2").tofile("quiet.i16")
    assert msquid("recover quiet.i16 out.npy --threshold 1")[0] in (0, 3)


def test_counts_stay_exact_beyond_single_precision(msquid):
    counts = 1000.0 + 24_001 * np.arange(5000)
    mq.fold(counts, 32768).astype("<i2").tofile("a.i16")
    msquid("recover a.i16 out.npy --threshold 32768 --coupling dc")
    np.testing.assert_array_equal(np.load("out.npy"), counts)
