"""The manual's Python samples and console samples run as written, and its links lead somewhere."""

import os
import re
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile
from helpers import ROOT, sh

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def samples(language):
    return [
        pytest.param(code, id=f"{page.stem}-{number}")
        for page in PAGES
        for number, code in enumerate(
            re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)
        )
    ]


@pytest.mark.parametrize("code", samples("python"))
def test_python_samples(code, tmp_path):
    sh(sys.executable, "-W", "error::UserWarning", "-c", code, cwd=tmp_path)


@pytest.mark.parametrize("text", samples("console"))
def test_console_samples(text, tmp_path):
    time = np.arange(20_000) / 48_000
    soundfile.write(
        tmp_path / "audio.wav",
        0.5 * np.sin(6e3 * time + 4e4 * time**2) * np.hanning(len(time)),
        48_000,
    )
    commands = [line[2:] for line in text.splitlines() if line.startswith("$ ")]
    assert commands
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    sh(
        "bash",
        "-eo",
        "pipefail",
        "-c",
        "\n".join(commands),
        cwd=tmp_path,
        env={**os.environ, "PATH": path},
    )


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_each_row_of_a_table_fills_its_columns(page):
    for table in re.findall(r"(?:^\|.*\n)+", page.read_text(), re.MULTILINE):
        assert len({len(re.findall(r"(?<!\\)\|", row)) for row in table.splitlines()}) == 1, table


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links(page):
    for name, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists(), name
        headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE) if anchor else [""]
        assert anchor in [re.sub(r"[^\w -]", "", one.lower()).replace(" ", "-") for one in headings]
