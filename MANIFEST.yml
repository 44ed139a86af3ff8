title: msquid_gr
version: 0.1.0
brief: Modulo ADC recovery with the mSQUID network and a sequential search
tags:
  - sdr
  - adc
  - modulo sampling
  - unlimited sampling
author:
  - The msquid_gr developers
copyright_owner:
  - The msquid_gr developers
license: GPL-3.0-or-later
gr_supported_version:
  - "3.10"
description: |-
  A modulo ADC folds its input instead of clipping it. These blocks simulate such a converter,
  undo its folds in real time, and tag the samples that could not be recovered.
