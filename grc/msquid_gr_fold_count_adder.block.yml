id: msquid_gr_fold_count_adder
label: Fold Count Adder
category: '[mSQUID]'
flags: [python]

parameters:
- id: type
  label: Type
  dtype: enum
  default: complex
  options: [complex, float]
  option_labels: [Complex, Float]
  option_attributes:
    dtype: [complex64, float32]
  hide: part
- id: threshold
  label: Threshold
  dtype: real
  default: '0.25'
- id: count_bits
  label: Counter Bits
  dtype: int
  default: '2'

inputs:
- domain: stream
  dtype: ${ type }
- label: count
  domain: stream
  dtype: ${ type }

outputs:
- domain: stream
  dtype: ${ type }

asserts:
- ${ "Threshold must be above 0" and (threshold > 0) }
- ${ "Counter Bits must be from 1 to 16" and (1 <= count_bits <= 16) }

templates:
  imports: import msquid_gr
  make: |-
    msquid_gr.fold_count_adder(
        ${threshold},
        count_bits=${count_bits},
        dtype="${type.dtype}",
    )

documentation: |-
  Widens a modulo ADC by the low bits of a hardware counter of its folds. Each bit doubles the threshold.

  The first output sample has the tag threshold, from which a Modulo Recovery block takes the new value. Set that block's ADC Bits to the converter's plus the counter's.

  Threshold: the converter's own, in the input's units.
  count: whole numbers that say how many times twice the threshold was taken from each sample. Only the low bits matter.

file_format: 1
