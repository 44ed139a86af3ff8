"""MATLAB's files of every version, and Octave's text."""

from .choice import read

__all__ = ["read"]
