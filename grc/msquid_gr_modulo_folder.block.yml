id: msquid_gr_modulo_folder
label: Modulo Folder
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
- id: hysteresis
  label: Hysteresis
  dtype: real
  default: '0'
  category: Faults
  hide: part
- id: height_error
  label: Fold Height Error
  dtype: real
  default: '0'
  category: Faults
  hide: part
- id: offset
  label: Range Centre
  dtype: real
  default: '0'
  category: Faults
  hide: part
- id: mid_fold
  label: Mid-Fold Share
  dtype: real
  default: '0'
  category: Faults
  hide: part
- id: seed
  label: Seed
  dtype: int
  default: '0'
  category: Faults
  hide: part

inputs:
- domain: stream
  dtype: ${ type }

outputs:
- domain: stream
  dtype: ${ type }

asserts:
- ${ threshold > 0 }
- ${ hysteresis >= 0 }
- ${ abs(height_error) <= 0.5 }
- ${ 0 <= mid_fold <= 1 }
- ${ seed >= 0 }

templates:
  imports: import msquid_gr
  make: |-
    msquid_gr.modulo_folder(
        ${threshold},
        hysteresis=${hysteresis},
        height_error=${height_error},
        offset=${offset},
        mid_fold=${mid_fold},
        seed=${seed},
        dtype="${type.dtype}",
    )
  callbacks:
  - set_threshold(${threshold})
  - set_faults(hysteresis=${hysteresis})
  - set_faults(height_error=${height_error})
  - set_faults(offset=${offset})
  - set_faults(mid_fold=${mid_fold})

documentation: |-
  Simulates the front end of a modulo ADC: folds the input into [-threshold, threshold). I and Q fold separately. Follow it with a Quantizer whose full scale is the threshold.

  Threshold: half the fold height, in the input's units.
  Hysteresis: how far past the range's edge the signal goes before it folds, in the input's units.
  Fold Height Error: relative; 0.01 makes each fold 1% too high.
  Range Centre: in the input's units.
  Mid-Fold Share: the share of folds whose first sample is caught on its way across the range.

  All but the seed can be changed while running.

file_format: 1
