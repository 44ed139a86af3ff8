"""CSV files as people save them."""

import numpy as np
import pytest
from helpers import opened

from msquid_gr.io import open_recording

CLEAN = "time,y\n0,0.25\n0.001,-1.5\n0.002,3e-2\n"
VALUES = [0.25, -1.5, 0.03]


@pytest.fixture
def read(tmp_path):
    def run(content, column="y", decimal=None):
        path = tmp_path / "scope.CSV"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        recording = open_recording(path, column=column, decimal=decimal)
        return np.concatenate(list(recording.chunks())).tolist(), recording.description.samp_rate

    return run


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        *(CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        *(CLEAN.replace(",", delimiter) for delimiter in (";", "\t", " , ", "  ", "|")),
        *(CLEAN.replace(",", delimiter).replace(".", ",") for delimiter in ";\t"),
        *(CLEAN.replace("\n", ending) for ending in ("\r\n", "\r", "\n\n", ",\n", "\n,\n")),
        CLEAN.upper(),
        CLEAN.replace("-1", "\u22121"),
        CLEAN.replace("time,y", "Time (s),Y [V]"),
        CLEAN.replace("y\n", "y\ns,V\n"),
        ("Gerät,Süd\n" + CLEAN).encode("cp1252"),
        "Model,DSO 1\nRecord Length,3\n1,2\n\n" + CLEAN,
        CLEAN.replace("y\n", "y\n-,-\n"),
        "sep=,\n" + CLEAN,
        '"time","y"\n"0","0,25"\n"0,001","-1,5"\n"0,002","3e-2"\n',
        "time,y\n(µs),(V)\n0,0.25\n1000,-1.5\n2000,0.03\n",
    ],
    ids=repr,
)
def test_every_spelling_reads_like_the_clean_file(read, content):
    assert read(content) == (VALUES, pytest.approx(1000))


def test_the_only_signal_needs_no_column(read):
    assert read(CLEAN, None)[0] == read("0.25\n-1.5\n0.03", None)[0] == VALUES
    assert read("y\n0,25\n-1,5\n0,03\n", None)[0] == VALUES


def test_a_preamble_may_stand_beside_the_data(read):
    content = "Record Length,3,,0,0.25\nSource,CH1,,1,-1.5\n,,,2,0.03\n,,,3,1\n"
    assert read(content, "5")[0] == [*VALUES, 1]


def test_two_columns_are_i_and_q(read):
    assert read("i,q\n1,2\n3,-4\n", "I,Q")[0] == [1 + 2j, 3 - 4j]


@pytest.mark.parametrize(
    ("content", "column", "cause"),
    [
        ("x,y\n1.0,2.0\n", None, "it has 1 x, 2 y"),
        (CLEAN, "z", "it has 1 time, 2 y"),
        ("y,Y\n1.0,2.0\n", "y", "several columns"),
        ("0,25\n1,5\n", None, "one number or two"),
        ("x;y\n1;1,234\n2;5\n", "y", "decimals or thousands"),
        ("x;y\n1;1,5\n2;2.5\n", "y", "line 3 has the decimal mark"),
        ("x;y\n1;2.048\n2;950\n", "y", "decimals or thousands"),
        ("x,y\noops,0.5\n1.0,2.0\n2.0,3.0\n", "y", "line 2, 'oops,0.5', is only partly"),
        (CLEAN.replace("-1.5", "oops"), "y", "line 3 has 'oops'"),
        (CLEAN.replace("0.001,-1.5", "lost,data"), "y", "line 3 has 'data'"),
        (CLEAN + "0.003\n", "y", "line 5"),
        ("just words\n", None, "no columns of numbers"),
        ("", None, "no columns of numbers"),
    ],
)
def test_what_is_ambiguous_or_damaged_is_named(read, content, column, cause):
    with pytest.raises(ValueError, match=cause):
        read(content, column)


def test_the_decimal_option_settles_it(read):
    assert read("0,25\n1,5\n", None, ",")[0] == [0.25, 1.5]
    assert read("0,25\n1,5\n", "2", ".")[0] == [25, 5]
    assert read("x;y\n1;1,234\n", "y", ".")[0] == [1234]


@pytest.mark.parametrize("count", [20, 30_000])
@pytest.mark.parametrize(
    ("frame", "between", "mark"),
    [
        ("{%s}\r\n", ",", "."),
        ("[%s]", ", ", "."),
        ("%s\n", " ", "."),
        ("# volts\n%s\n\n", "; ", ","),
    ],
)
def test_a_vector_on_one_line(tmp_path, count, frame, between, mark):
    values = np.round(np.sin(np.arange(count)), 4)
    frame = frame.removeprefix("# volts\n") if count > 20 else frame
    (tmp_path / "a.txt").write_text(frame % between.join(str(v).replace(".", mark) for v in values))
    np.testing.assert_array_equal(opened(tmp_path / "a.txt").samples, values)


@pytest.mark.parametrize("form", [" (%.5e%+.5ej)", "(%.5e+%.5ej)", "%g%+gi", "  %g + %gi"])
def test_complex_numbers_as_numpy_and_matlab_print_them(tmp_path, form):
    values = np.round(np.exp(1j * np.arange(50)), 3)
    lines = [(form % (v.real, v.imag)).replace("+ -", "- ") for v in values]
    (tmp_path / "a.txt").write_text("\n".join(["iq", *lines]))
    np.testing.assert_allclose(opened(tmp_path / "a.txt").samples, values)
    (tmp_path / "a.txt").write_text("\n".join([*lines, "oops", *lines]))
    with pytest.raises(ValueError, match="oops"):
        opened(tmp_path / "a.txt")
