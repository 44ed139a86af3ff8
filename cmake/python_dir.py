"""Prints the folder under a prefix, given as the argument, in which this Python finds modules."""

import site
import sys
from pathlib import Path

prefix = Path(sys.argv[1])
searched = [Path(folder) for folder in site.getsitepackages()]
inside = [
    folder
    for folder in searched
    if any(map(folder.is_relative_to, (prefix / "lib", prefix / "lib64")))
]
usual = f"lib/python{sys.version_info.major}.{sys.version_info.minor}/site-packages"
print(inside[0].relative_to(prefix) if inside else usual)
