id: msquid_gr_quantizer
label: Quantizer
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
- id: full_scale
  label: Full Scale
  dtype: real
  default: '0.25'
- id: bits
  label: Bits
  dtype: int
  default: '4'
- id: mode
  label: Mode
  dtype: string
  default: mid-rise
  options: [mid-rise, mid-tread]
  hide: part
- id: follow_threshold
  label: Follow Threshold Tags
  dtype: bool
  default: 'False'
  hide: ${ 'none' if follow_threshold else 'part' }

inputs:
- domain: stream
  dtype: ${ type }

outputs:
- domain: stream
  dtype: ${ type }

asserts:
- ${ "Full Scale must be above 0" and (full_scale > 0) }
- ${ "Bits must be from 1 to 32" and (1 <= bits <= 32) }

templates:
  imports: import msquid_gr
  make: |-
    msquid_gr.quantizer(
        ${full_scale},
        ${bits},
        mode=${mode},
        follow_threshold=${follow_threshold},
        dtype="${type.dtype}",
    )
  # Keywords are quoted, or Companion would rewrite those that are also names of variables.
  callbacks:
  - |-
    retune(**{"full_scale": ${full_scale}})
  - |-
    retune(**{"bits": ${bits}})
  - |-
    retune(**{"mode": ${mode}})

documentation: |-
  Quantizes uniformly to 2^bits levels between -full scale and +full scale, and saturates beyond.

  Full Scale: in the input's units.
  Mode: mid-rise has no level at zero; mid-tread has.
  Follow Threshold Tags: the tag that a retuned Modulo Folder sends sets the full scale, at its sample.

  The first three can be changed while running.

file_format: 1
