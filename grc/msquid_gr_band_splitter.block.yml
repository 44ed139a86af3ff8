id: msquid_gr_band_splitter
label: Band Splitter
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
- id: samp_rate
  label: Sample Rate (Hz)
  dtype: real
  default: '1'
- id: bands
  label: Bands (Hz)
  dtype: raw
  default: '[(0, 1 / 16), (1 / 8, 1 / 4)]'
- id: transition
  label: Transition (Hz)
  dtype: real
  default: '0'
  hide: part
- id: length_tag
  label: Length Tag Key
  dtype: string
  default: ''
  hide: ${ 'none' if length_tag else 'part' }
- id: idle_flush
  label: Flush When Idle (s)
  dtype: real
  default: '0'
  hide: ${ 'none' if idle_flush else 'part' }

inputs:
- domain: stream
  dtype: ${ type }

outputs:
- label: band
  domain: stream
  dtype: ${ type }
  multiplicity: ${ len(bands) }

asserts:
- ${ samp_rate > 0 }
- ${ transition >= 0 }
- ${ idle_flush >= 0 }
- ${ len(bands) > 0 }
- ${ min(band[1] - band[0] for band in bands) > 0 }
- ${ max(max(-band[0], band[1]) for band in bands) <= samp_rate / 2 }
- ${ type == 'complex' or min(bands)[0] >= 0 }

templates:
  imports: import msquid_gr
  make: |-
    msquid_gr.band_splitter(
        ${samp_rate},
        ${bands},
        transition=${transition} or None,
        length_tag=${length_tag} or None,
        idle_flush=${idle_flush} or None,
        dtype="${type.dtype}",
    )
  # Keywords are quoted, or Companion would rewrite those that are also names of variables.
  callbacks:
  - |-
    retune(**{"samp_rate": ${samp_rate}, "bands": ${bands}, "transition": ${transition} or None})

documentation: |-
  Gives one output for each band, with linear phase, aligned with the input and of the same length. Tags stay on their samples.

  Bands: a list of (low, high) in Hz. Those of a complex signal may be negative. With a sample rate of 1 they are fractions of it. They may move while running, but their number is fixed.
  Transition: each band passes whole, and all that is further than this from it is rejected by 80 dB. With 0 it is half the narrowest band, or the smallest gap if that is less.
  Length Tag Key: each packet with this tag is a stream of its own, and comes out at once.
  Flush When Idle: after this many seconds without input, the samples that are held come out. 0 is never.

file_format: 1
