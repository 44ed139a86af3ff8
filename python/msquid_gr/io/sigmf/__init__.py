"""SigMF recordings and archives. The converter's parameters travel in the `msquid` extension.

The sigmf package gives the schema. Its reader refuses the forms of many writers, and streams
neither compressed archives nor captures with headers, so the files are read here.
"""

from .reading import read

__all__ = ["read"]
