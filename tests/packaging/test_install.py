"""Each way to install, tried from outside the checkout."""

import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import numpy as np
import pytest
from examples import bit_errors, compile_flowgraph
from helpers import ROOT, sh, stream, wrong

CLEAN = {
    key: value for key, value in os.environ.items() if key not in ("PYTHONPATH", "GRC_BLOCKS_PATH")
}
EXAMPLES = "share/gnuradio/examples/msquid_gr"
USE_EVERYTHING = """
import importlib, pkgutil, sys
import msquid_gr
from gnuradio import msquid_gr as other
assert other is msquid_gr and msquid_gr.__file__.startswith(sys.argv[1]), msquid_gr.__file__
for module in pkgutil.walk_packages(msquid_gr.__path__, "msquid_gr."):
    importlib.import_module(module.name)
assert other.recovery(1, oversampling=3, method="msquid").latency() == 4096
"""


def pip(python, *arguments):
    return sh(python, "-m", "pip", *arguments, env=CLEAN)


@pytest.fixture(scope="module")
def sources(tmp_path_factory):
    """The working tree as a repository of its own, without what git ignores."""
    folder = tmp_path_factory.mktemp("sources")
    for name in sh(
        "git", "ls-files", "--cached", "--others", "--exclude-standard", cwd=ROOT
    ).splitlines():
        if (ROOT / name).exists():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, folder / name)
    identity = "-c", "user.name=test", "-c", "user.email=test@example.invalid"
    for command in (["init"], ["add", "."], [*identity, "commit", "--no-gpg-sign", "-m", "Test"]):
        sh("git", *command, cwd=folder)
    return folder


@pytest.fixture(scope="module")
def wheel(sources, tmp_path_factory):
    """Built from a git URL. `./run` has already built from a folder."""
    folder = tmp_path_factory.mktemp("wheel")
    pip(sys.executable, "wheel", "--no-deps", "-w", folder, f"git+{sources.as_uri()}")
    return next(folder.iterdir())


def radio_environment(folder):
    """A new environment that sees GNU Radio, and borrows our dependencies to save fetching them."""
    sh(sys.executable, "-m", "venv", "--system-site-packages", folder)
    (next(folder.glob("lib/*/site-packages")) / "borrowed.pth").write_text(
        sysconfig.get_path("purelib")
    )
    return folder / "bin" / "python"


def check_installation(python, prefix, folder, environment):
    options = {"cwd": folder, "env": environment}
    sh(python, "-c", USE_EVERYTHING, prefix, **options)
    assert "FAULT" not in sh(prefix / "bin/msquid", "doctor", **options)
    assert "\n0 of" in sh(prefix / "bin/msquid", "demo", **options)
    assert len(sh(prefix / "bin/msquid", "grc", "--list", **options).splitlines()) == 7


def test_pip_installs_a_working_module(wheel, tmp_path):
    python, prefix = radio_environment(tmp_path / "env"), tmp_path / "env"
    pip(python, "install", "--ignore-installed", "--no-deps", wheel)
    check_installation(python, prefix, tmp_path, CLEAN)
    assert "--gui" in sh(prefix / "bin/weak_strong_demo.py", "--help", cwd=tmp_path, env=CLEAN)

    # A researcher's way, with public names only.
    page = (ROOT / "docs/own-network.md").read_text()
    sh(python, "-c", page.split("```python")[1].split("```")[0], cwd=tmp_path, env=CLEAN)

    # A plain Companion runs on the interpreter beneath the environment.
    home, owner = tmp_path / "home", Path(sys.base_prefix, "bin", "python3")
    home.mkdir()
    options = {"cwd": tmp_path, "env": {**CLEAN, "HOME": str(home)}}
    sh(prefix / "bin/msquid", "grc", "--link", **options)
    example = prefix / EXAMPLES / "qpsk_beside_blocker.grc"
    program = compile_flowgraph(owner, example, home, options["env"])
    assert bit_errors(sh(owner, program, **options))["modulo"] == 0
    sh(prefix / "bin/msquid", "grc", "--unlink", **options)
    assert not list(home.rglob("msquid_gr*.yml")) and not list(home.rglob("msquid_gr.py"))


def test_cmake_installs_a_module_and_a_library_and_uninstalls(sources, tmp_path):
    build, prefix = tmp_path / "build", tmp_path / "prefix"
    settings = f"-DCMAKE_INSTALL_PREFIX={prefix}", f"-DPython_EXECUTABLE={sys.executable}"
    sh("cmake", "-S", sources, "-B", build, "-DMSQUID_WERROR=ON", *settings)
    sh("cmake", "--build", build, "--parallel", os.cpu_count())
    sh("cmake", "--install", build)
    modules = next(prefix.glob("lib/*/*-packages"))
    environment = {**CLEAN, "PYTHONPATH": str(modules), "PYTHONDONTWRITEBYTECODE": "1"}
    check_installation(sys.executable, prefix, tmp_path, environment)
    run = prefix / "bin/msquid", "grc", "--run", "qpsk_beside_blocker", "--bits", "7"
    assert bit_errors(sh(*run, cwd=tmp_path, env=environment))["modulo"] == 0

    sh(
        "cmake",
        "-S",
        ROOT / "examples/cpp",
        "-B",
        tmp_path / "user",
        f"-DCMAKE_PREFIX_PATH={prefix}",
    )
    sh("cmake", "--build", tmp_path / "user")
    assert "0 wrong" in sh(tmp_path / "user/unfold").splitlines()

    next(modules.glob("msquid_gr/_kernels.*.so")).unlink()
    with pytest.raises(AssertionError, match=r"cannot load its compiled kernels(.|\n)*pip install"):
        sh(sys.executable, "-c", "import msquid_gr", env=environment, cwd=tmp_path)

    sh("cmake", "--build", build, "--target", "uninstall")
    assert not [path for path in prefix.rglob("*") if path.is_file()]


def test_the_wheel_works_with_numpy_2_and_no_gnu_radio(wheel, tmp_path):
    sh(sys.executable, "-m", "venv", tmp_path / "env")
    python, msquid = tmp_path / "env/bin/python", tmp_path / "env/bin/msquid"
    pip(python, "install", "--no-compile", wheel, "numpy>=2")
    options = {"cwd": tmp_path, "env": CLEAN}
    clean, _ = stream(5000, is_complex=True)
    np.save(tmp_path / "clean.npy", clean)
    sh(
        msquid,
        *[
            "fold",
            "clean.npy",
            "folded.sigmf",
            "--threshold",
            "1",
            "--bits",
            "6",
            "--oversampling",
            "3",
        ],
        **options,
    )
    sh(
        msquid,
        *["recover", "folded.sigmf", "out.npy", "--engine", "onnxruntime", "--plot"],
        **options,
    )
    assert not wrong(np.load(tmp_path / "out.npy"), clean).any()

    pip(python, "install", "--no-compile", "pytest", "hypothesis")
    names = "files", "csv", "instruments", "binary", "kernels", "recover", "combining"
    tests = (next((ROOT / "tests").rglob(f"test_{name}.py")) for name in names)
    sh(
        python,
        "-m",
        "pytest",
        "-qp",
        "no:cacheprovider",
        *tests,
        "-k",
        "not large and not long and not level and not threads and not gnu_radio",
        **options,
    )

    doctor = subprocess.run([msquid, "doctor"], capture_output=True, text=True, **options)
    assert doctor.returncode == 0 and "--system-site-packages" in doctor.stdout
    with pytest.raises(AssertionError, match="blocks need GNU Radio"):
        sh(python, "-c", "import msquid_gr; msquid_gr.recovery", **options)


def test_the_environment_keeps_the_numpy_of_gnu_radio():
    owner = Path(sys.base_prefix, "bin", "python3")
    assert (
        sh(owner, "-Ic", "import gnuradio.gr, numpy; print(numpy.__version__)").strip()
        == np.__version__
    )


def test_doctor_names_a_replaced_numpy(tmp_path):
    (tmp_path / "gnuradio").mkdir()
    (tmp_path / "gnuradio/__init__.py").write_text(
        "raise ImportError('numpy.core.multiarray failed to import')"
    )
    command = [sys.executable, "-m", "msquid_gr", "doctor"]
    doctor = subprocess.run(
        command, capture_output=True, text=True, env={**CLEAN, "PYTHONPATH": str(tmp_path)}
    )
    assert doctor.returncode == 1 and f"pip install 'numpy=={np.__version__}'" in doctor.stdout
