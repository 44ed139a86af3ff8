id: msquid_gr_threshold_combiner
label: Threshold Combiner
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
- id: thresholds
  label: Thresholds
  dtype: real_vector
  default: '[0.25, 0.3125]'
- id: bits
  label: ADC Bits
  dtype: int
  default: '4'
- id: noise
  label: Noise RMS
  dtype: real
  default: '0'
  hide: ${ 'none' if noise else 'part' }

inputs:
- domain: stream
  dtype: ${ type }
  multiplicity: ${ len(thresholds) }

outputs:
- domain: stream
  dtype: ${ type }

asserts:
- ${ "ADC Bits must be from 1 to 32, or 0 if unknown" and (0 <= bits <= 32) }
- ${ "Noise RMS cannot be negative" and (noise >= 0) }
- ${ "Give 2 to 8 thresholds, each above 0" and (2 <= len(thresholds) <= 8 and min(thresholds) > 0) }
- ${ "Give ADC Bits or Noise RMS" and (bits > 0 or noise > 0) }

templates:
  imports: import msquid_gr
  make: |-
    msquid_gr.threshold_combiner(
        (${thresholds}),
        bits=${bits} or None,
        noise=${noise} or None,
        dtype="${type.dtype}",
    )

documentation: |-
  Joins modulo ADCs that see one signal with different thresholds, into one converter with a larger threshold. At 4 bits, 1 and 1.25 act as 5. `msquid plan` suggests ratios.

  The first output sample has the tag threshold, from which a Modulo Recovery block takes the new value. Set that block's ADC Bits to 0. A sample on which the converters disagree comes out as NaN, which it takes for a glitch.

  Thresholds: one for each input, in the input's units.
  ADC Bits: those of each converter, over its own range; 0 if unknown.
  Noise RMS: each one's other noise, in the input's units.

file_format: 1
