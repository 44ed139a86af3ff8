name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  checks:
    runs-on: ubuntu-24.04
    timeout-minutes: 45
    env:
      ORT_DISABLE_TELEMETRY: "1"
      # PyPI's own PyTorch brings gigabytes of CUDA.
      PIP_EXTRA_INDEX_URL: https://download.pytorch.org/whl/cpu
    steps:
      - uses: actions/checkout@v4
      # The thread sanitizer cannot start under this kernel's wider randomization of addresses.
      - run: sudo sysctl vm.mmap_rnd_bits=28
      - run: .ci/run
