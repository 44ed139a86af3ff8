"""Binary files as other programs write them, and as they leave them when they fail."""

import hashlib
import json
import os
import struct
import tarfile
from io import BytesIO
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.io.wavfile
import sigmf
import soundfile
from helpers import opened
from samples import CODES, IQ, gr_meta, mat73, wav

from msquid_gr import io
from msquid_gr.io.writing.plain import float_header

PAIRS = CODES.astype(float).view(complex)
LIST = b"LIST" + struct.pack("<I", 4) + b"INFO"


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(name, content, column=None):
    Path(name).write_bytes(content)
    return opened(name, column)


@pytest.mark.parametrize("declared", [0, 40, CODES.nbytes + 36, 2**31, 2**32 - 1])
@pytest.mark.parametrize("large", [False, True])
def test_a_wrong_wav_size_loses_nothing(declared, large):
    found = read("a.wav", wav(declared, large))
    assert np.array_equal(found.samples, PAIRS) and "header" in found.warnings


@pytest.mark.parametrize("after", [b"", LIST, b"abcd\1\0\0\0x\0" + LIST, b"ID3\4" + bytes(30)])
def test_what_follows_the_samples_of_a_wav_is_no_sample(after):
    found = read("a.wav", wav() + after)
    assert np.array_equal(found.samples, PAIRS) and not found.warnings


def test_a_wav_may_have_many_data_chunks():
    stamp = b"kiwi" + struct.pack("<I", 10) + bytes(10)
    found = read("a.wav", wav() + stamp + wav()[36:])
    assert np.array_equal(found.samples, np.tile(PAIRS, 2)) and not found.warnings


def test_a_wav_size_that_wrapped_at_4_gb():
    Path("a.wav").write_bytes(wav())
    os.truncate("a.wav", len(wav()) + 2**32)
    with Path("a.wav").open("ab") as file:
        file.write(LIST)
    with pytest.warns(UserWarning, match="4 GB"):
        assert io.open_recording(Path("a.wav")).description.length == len(PAIRS) + 2**30


def test_our_wav_header_turns_to_rf64_past_4_gb():
    Path("a.wav").write_bytes(header := float_header(8000, 2, 2**32 + 8))
    os.truncate("a.wav", len(header) + 2**32 + 8)
    assert (soundfile.info("a.wav").format, soundfile.info("a.wav").frames) == ("RF64", 2**29 + 1)
    assert io.open_recording(Path("a.wav")).description.length == 2**29 + 1


@pytest.mark.parametrize("subtype", ["PCM_16", "PCM_24", "PCM_32", "DOUBLE", "ULAW"])
@pytest.mark.parametrize("container", ["WAV", "WAVEX", "RF64"])
def test_wav_codings_agree_with_libsndfile(subtype, container):
    soundfile.write("a.wav", IQ.real, 8000, subtype, format=container)
    scale = 2.0 ** (int(subtype[4:]) - 1) if "PCM" in subtype else 1
    np.testing.assert_allclose(
        opened("a.wav").samples / scale, soundfile.read("a.wav")[0], atol=1e-7
    )


def test_8_bit_wav_is_centred_like_other_unsigned_codes(msquid):
    scipy.io.wavfile.write("a.wav", 8000, np.arange(256, dtype="u1"))
    assert msquid("fold a.wav out.f32 --threshold 1000")[0] == 0
    assert np.array_equal(np.fromfile("out.f32", "f4"), np.arange(256) - 127.5)


def test_wav_output_is_plain_and_says_what_it_cannot_hold(msquid):
    (IQ * 3).tofile("a.cf32")
    # With dropouts the length is unknown beforehand, as it is from a pipe.
    text = msquid("fold a.cf32 out.wav --threshold 9 --samp-rate 1000.4 --dropouts 1e6")[1]
    assert "rounded to 1000" in text and "full scale" in text
    assert Path("out.wav").read_bytes().startswith(b"RIFF")
    assert np.array_equal(scipy.io.wavfile.read("out.wav")[1].view("c8")[:, 0], IQ * 3)
    assert "warning" not in msquid("fold a.cf32 out.wav --threshold 1 --samp-rate 1k")[1]


def meta(fields=(), **sections):
    fields = {"core:datatype": "cf32_le", "core:sample_rate": 1e3, **dict(fields)}
    return json.dumps({"global": fields, **sections}).encode()


def capture(start, **more):
    return {"core:sample_start": start, **{f"core:{key}": value for key, value in more.items()}}


@pytest.mark.parametrize(
    "text",
    [
        meta({"core:offset": 900}, captures=[capture(900)], annotations=[capture(905)]),
        meta({"core:offset": 900}, captures=[capture(0)], annotations=[capture(5)]),
        meta({"core:sample_rate": "1e3", "core:datatype": "cf32", "core:version": "0.0.1"}),
        meta({"core:extensions": {"antenna": "optional"}, "core:author": None}, captures=[{}]),
        meta(captures={"core:frequency": "1e8"}, annotations=[capture(9.0), capture("2")]),
        b"\xef\xbb\xbf" + meta({"core:sha512": hashlib.sha512(IQ.tobytes()).hexdigest()}),
    ],
)
def test_sigmf_of_any_writer_comes_out_valid_and_is_read_again(msquid, text):
    IQ.tofile("a.sigmf-data")
    Path("a.sigmf-meta").write_bytes(text)
    status, said = msquid("fold a.sigmf-meta b.sigmf-meta --threshold 9")
    assert status == 0 and "warning" not in said
    sigmf.validate.validate(json.loads(Path("b.sigmf-meta").read_text()))
    found = opened("b.sigmf-meta")
    assert np.array_equal(found.samples, IQ) and (found.samp_rate, found.warnings) == (1e3, "")


def test_sigmf_headers_and_trailers_are_no_samples():
    Path("a.bin").write_bytes(b"head" + IQ[:50].tobytes() + b"mid" + IQ[50:].tobytes() + b"!")
    captures = [capture(0, header_bytes=4), capture(50, header_bytes=3, global_index=70)]
    text = meta({"core:dataset": "a.bin", "core:trailing_bytes": 1}, captures=captures)
    found = read("a.sigmf-meta", text)
    assert np.array_equal(found.samples, IQ) and found.gaps == [50]


@pytest.mark.parametrize(
    ("fields", "warning"),
    [
        ({"core:sha512": "0" * 128, "core:data_doi": "10.1/x"}, "core:sha512"),
        ({"core:extensions": [{"name": "z", "version": "1", "optional": False}], "z:a": 1}, "z,"),
        ({"core:author": 7}, "core:author"),
    ],
)
def test_sigmf_fields_that_do_not_hold_are_named_and_dropped(msquid, fields, warning):
    IQ.tofile("a.sigmf-data")
    Path("a.sigmf-meta").write_bytes(meta(fields))
    status, said = msquid("fold a.sigmf-meta b.sigmf-meta --threshold 9")
    written = json.loads(Path("b.sigmf-meta").read_text())["global"]
    assert status == 0 and warning in said and set(fields) & set(written) <= {"core:extensions"}
    assert [one["name"] for one in written["core:extensions"]] == ["msquid"]


def test_sigmf_output_is_validated_before_anything_is_decoded(msquid, monkeypatch):
    IQ.tofile("a.cf32")
    monkeypatch.setattr("msquid_gr._cli.recover._results", None)
    status, said = msquid("recover a.cf32 b.sigmf --threshold 1 --samp-rate 1e15")
    assert status == 1 and "core:sample_rate" in said


def test_a_gap_in_a_table_reaches_sigmf(msquid):
    Path("a.csv").write_text(
        "t,y\n" + "".join(f"{(i + 9 * (i > 49)) / 100},0\n" for i in range(99))
    )
    assert msquid("fold a.csv b.sigmf --threshold 1 --resample 2")[0] == 0
    assert opened("b.sigmf").gaps == [100]


def test_an_archive_keeps_its_recordings_apart():
    def pack(members):
        with tarfile.open("a.sigmf", "w") as archive:
            for name, content in members.items():
                info = tarfile.TarInfo(name)
                info.size = len(content)
                archive.addfile(info, BytesIO(content))

    one = {"x/x.sigmf-data": IQ.tobytes(), "x/x.sigmf-meta": meta()}
    pack(one | {"x/._x.sigmf-data": bytes(8), "x/._x.sigmf-meta": bytes(8)})
    assert np.array_equal(opened("a.sigmf").samples, IQ)
    pack({"y/y.sigmf-meta": meta({"core:sample_rate": 5}), **one, "y/y.sigmf-data": bytes(8)})
    with pytest.raises(ValueError, match="it has y, x"):
        opened("a.sigmf")
    assert (opened("a.sigmf", "y").samp_rate, len(opened("a.sigmf", "x").samples)) == (5, len(IQ))


SAVERS = {
    "5": scipy.io.savemat,
    "7": lambda name, variables: scipy.io.savemat(name, variables, do_compression=True),
    "7.3": mat73,
}


@pytest.mark.parametrize("version", SAVERS)
def test_mat_variables_fields_and_rates(version, monkeypatch):
    monkeypatch.setattr("msquid_gr.io.mat.CHUNK", 64)
    table = np.stack([IQ.imag, IQ.real, IQ.imag])
    run = {"y": IQ, "dt": 1e-3, "note": "text", "inner": {"codes": CODES}}
    SAVERS[version]("a.mat", {"run": run, "wide": table, "tall": table.T, "Fs": 8e3})
    for column, expected, rate in (("run.y", IQ, 1e3), ("codes", CODES, 8e3)):
        found = opened("a.mat", column)
        assert np.array_equal(found.samples, expected) and found.samp_rate == rate
    for matrix in (table, table.T):
        SAVERS[version]("a.mat", {"m": matrix, "t": np.arange(len(IQ)) / 50})
        found = opened("a.mat", "2,3")
        assert np.array_equal(found.samples, IQ) and found.samp_rate == 50


def test_doubles_that_matlab_stored_as_bytes_stay_doubles(msquid):
    scipy.io.savemat("a.mat", {"y": np.arange(1, 6, dtype="u1"), "cell": np.array([{}], object)})
    content = bytearray(Path("a.mat").read_bytes())
    content[144] = 6  # The class.
    Path("a.mat").write_bytes(content)
    assert msquid("fold a.mat out.f32 --threshold 1000")[0] == 0
    assert np.fromfile("out.f32", "f4").tolist() == [1, 2, 3, 4, 5]


def test_a_mat_file_may_unpack_to_any_size():
    scipy.io.savemat("a.mat", {"y": np.zeros(40_000_000, "i1")}, do_compression=True)
    assert sum(map(len, io.open_recording(Path("a.mat")).chunks())) == 40_000_000


def test_old_kinds_of_mat():
    scipy.io.savemat("a.mat", {"A": IQ.real, "Tinterval": 0.5, "Length": 3}, format="4")
    assert np.array_equal(opened("a.mat").samples, IQ.real) and opened("a.mat").samp_rate == 2
    text = b"# Octave\n# name: fs\n# type: scalar\n8\n\n# name: z\n# type: complex matrix\n"
    found = read("a.mat", text + b"# rows: 1\n# columns: 2\n (1,2) (3,-4)\n")
    assert (found.samples.tolist(), found.samp_rate) == ([1 + 2j, 3 - 4j], 8)


@pytest.mark.parametrize("ending", ["i8", "u8"])
@pytest.mark.parametrize("first", [-127.5, -128])
def test_integer_output_keeps_every_level(msquid, ending, first):
    (np.arange(256, dtype="f4") + first).tofile("a.f32")
    assert msquid(f"fold a.f32 out.{ending} --threshold 1000")[0] == 0
    assert len(np.unique(opened(f"out.{ending}").samples)) == 256


@pytest.mark.parametrize("name", io.WRITABLE)
def test_whatever_is_written_is_read_back(msquid, name):
    samples = IQ if name[0] in "cswn" else IQ.real
    np.save("in.npy", samples)
    assert msquid(f"fold in.npy Out.1.{name.upper()} --threshold 1")[0] == 0
    assert msquid(f"fold Out.1.{name.upper()} back.npy --threshold 1")[0] == 0
    np.testing.assert_allclose(np.load("back.npy"), samples, atol=0.006 if "8" in name else 3e-5)


def test_names_of_raw_files():
    found = read("gqrx_20240102_030405_433920000_2400000_fc.raw", IQ.tobytes())
    assert np.array_equal(found.samples, IQ) and found.samp_rate == 2.4e6
    assert np.array_equal(read("a.C16", CODES.tobytes()).samples, PAIRS)
    assert np.array_equal(read("misnamed.cf32", wav()).samples, PAIRS)


@pytest.mark.parametrize("detached", [False, True])
def test_gnu_radios_metadata_is_read_and_is_no_sample(detached):
    gr_meta(Path("a.cfile"), detached)
    found = opened("a.cfile")
    assert np.array_equal(found.samples, IQ) and (found.samp_rate, found.gaps) == (1e3, [150])
