"""The C++ tests, under the sanitizers and with asserts on."""

import os

import pytest
from helpers import ROOT, sh


def build(folder, sanitizer, *targets):
    settings = f"-DMSQUID_SANITIZE={sanitizer}", "-DMSQUID_PYTHON=OFF", "-DCMAKE_BUILD_TYPE=None"
    sh("cmake", "-S", ROOT, "-B", folder, *settings, "-DCMAKE_CXX_FLAGS=-O1")
    sh("cmake", "--build", folder, "--parallel", os.cpu_count(), "--target", *targets)
    return folder / "tests/cpp"


def test_the_parts_and_the_whole_are_clean_at_every_vector_level(tmp_path):
    programs = build(tmp_path, "ON", "parts", "stress")
    for level, streams in (("avx512", 16), ("avx2", 2), ("baseline", 2)):
        environment = {**os.environ, "MSQUID_SIMD": level}
        assert "tests of parts" in sh(programs / "parts", env=environment)
        assert f"{streams} streams" in sh(programs / "stress", streams, env=environment)


def test_threads_on_damaged_input_do_not_race(tmp_path):
    assert "0 streams" in sh(build(tmp_path, "thread", "stress") / "stress", 0)


def test_fast_math_is_refused():
    command = os.environ.get("CXX", "c++"), "-E", "-I", ROOT / "include", ROOT / "lib/simd/vector.h"
    sh(*command)
    with pytest.raises(AssertionError, match="build without it"):
        sh(*command, "-ffast-math")
