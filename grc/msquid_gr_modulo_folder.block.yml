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
- id: spikes
  label: Spike Share
  dtype: real
  default: '0'
  category: Faults
  hide: part
- id: compression
  label: Compression
  dtype: real
  default: '0'
  category: Faults
  hide: part
- id: dropouts
  label: Dropout Interval
  dtype: real
  default: '0'
  category: Faults
  hide: part
- id: lowpass
  label: Filter After the Fold
  dtype: enum
  default: none
  options: [none, pole, steep, ringing]
  option_labels: [None, One pole, Steep (sound card), Ringing]
  category: Faults
  hide: ${ 'part' if lowpass == 'none' else 'none' }
- id: cutoff
  label: Cutoff (cycles a sample)
  dtype: real
  default: '0.45'
  category: Faults
  hide: ${ 'all' if lowpass == 'none' else 'part' }
- id: highpass
  label: AC Coupling (cycles a sample)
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
- domain: message
  id: command
  optional: true

outputs:
- domain: stream
  dtype: ${ type }

asserts:
- ${ "Threshold must be above 0" and (threshold > 0) }
- ${ "Hysteresis cannot be negative" and (hysteresis >= 0) }
- ${ "The height error must be from -0.5 to 0.5" and (abs(height_error) <= 0.5) }
- ${ "The share of folds caught on their way must be from 0 to 1" and (0 <= mid_fold <= 1) }
- ${ "The share of spikes must be from 0 to 1" and (0 <= spikes <= 1) }
- ${ "Compression cannot be negative" and (compression >= 0) }
- >-
  ${ "Dropouts must be 2 or more samples apart, or 0 for none" and
  (dropouts == 0 or dropouts >= 2) }
- ${ "Cutoff must be from 0.1 to 4 cycles a sample" and (0.1 <= cutoff <= 4) }
- ${ "AC Coupling must be from 0 to 0.02 cycles a sample" and (0 <= highpass <= 0.02) }
- ${ "With a filter, Mid-Fold Share must be 0" and (lowpass == 'none' or mid_fold == 0) }
- ${ "Seed cannot be negative" and (seed >= 0) }

templates:
  imports: import msquid_gr
  make: |-
    msquid_gr.modulo_folder(
        ${threshold},
        hysteresis=${hysteresis},
        height_error=${height_error},
        offset=${offset},
        mid_fold=${mid_fold},
        spikes=${spikes},
        compression=${compression},
        dropouts=${dropouts},
        lowpass="${'' if lowpass == 'none' else lowpass}",
        cutoff=${cutoff},
        highpass=${highpass},
        seed=${seed},
        dtype="${type.dtype}",
    )
  # Keywords are quoted, or Companion would rewrite those that are also names of variables.
  callbacks:
  - |-
    retune(**{"threshold": ${threshold}})
  - |-
    retune(**{"hysteresis": ${hysteresis}})
  - |-
    retune(**{"height_error": ${height_error}})
  - |-
    retune(**{"offset": ${offset}})
  - |-
    retune(**{"mid_fold": ${mid_fold}})
  - |-
    retune(**{"spikes": ${spikes}})
  - |-
    retune(**{"compression": ${compression}})
  - |-
    retune(**{"dropouts": ${dropouts}})

documentation: |-
  Simulates the front end of a modulo ADC: folds the input into [-threshold, threshold). I and Q fold separately. Follow it with a Quantizer whose full scale is the threshold.

  Threshold: half the fold height, in the input's units.
  Hysteresis: how far past the range's edge the signal goes before it folds, in the input's units.
  Fold Height Error: relative; 0.01 makes each fold 1% too high.
  Range Centre: in the input's units.
  Mid-Fold Share: the share of folds whose first sample is caught on its way across the range.
  Spike Share: the share of samples that are thrown to a rail, a quarter beyond the range.
  Compression: by how much the top of the range reads too low, in the input's units.
  Dropout Interval: about every this many samples, up to half as many are lost without a tag; 0 for never.
  Filter After the Fold: a low-pass in continuous time, which smears each fold. It delays the output by 12 samples and its own delay.
  AC Coupling: the corner of a high-pass after the fold; 0 for none.

  All but the filters and the seed can be changed while running. The first sample under a new threshold gets the tag threshold.

  command: a pair such as (threshold . 0.5), as a Modulo Recovery block's port threshold sends it.

file_format: 1
