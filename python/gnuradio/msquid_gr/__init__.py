"""Makes `from gnuradio import msquid_gr` give the same module as `import msquid_gr`."""

import importlib
import sys

sys.modules[__name__] = importlib.import_module("msquid_gr")
