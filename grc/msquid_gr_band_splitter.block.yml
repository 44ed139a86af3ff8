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
  default: ''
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
  multiplicity: ${ len(bands) if bands else 2 }

asserts:
- ${ "Sample Rate must be above 0" and (samp_rate > 0) }
- ${ "Transition cannot be negative" and (transition >= 0) }
- ${ "Flush When Idle cannot be negative" and (idle_flush >= 0) }
- >-
  ${ "Write Bands as a list of pairs in Hz, such as [(0, 4000)]" and
  (bands is None or (len(bands) > 0 and all(hasattr(b, '__len__') and len(b) == 2 for b in bands))) }
- >-
  ${ "Each band must run from low to high" and
  (bands is None or all(b[0] < b[1] for b in bands if hasattr(b, '__len__'))) }
- >-
  ${ "Only the bands of a complex signal can be negative" and
  (type == 'complex' or bands is None or all(b[0] >= 0 for b in bands if hasattr(b, '__len__'))) }
- >-
  ${ "The bands must lie within half the Sample Rate" and
  (bands is None or max((max(-b[0], b[1]) for b in bands if hasattr(b, '__len__')), default=0) <= samp_rate / 2) }

templates:
  imports: import msquid_gr
  make: |-
    msquid_gr.band_splitter(
        ${samp_rate},
        (${bands or '[(0, (%s) / 16), ((%s) / 8, (%s) / 4)]' % ((samp_rate,) * 3)}),
        transition=${transition} or None,
        length_tag=${length_tag} or None,
        idle_flush=${idle_flush} or None,
        dtype="${type.dtype}",
    )
  # Keywords are quoted, or Companion would rewrite those that are also names of variables.
  callbacks:
  - |-
    retune(**{"samp_rate": ${samp_rate}, "bands": (${bands or '[(0, (%s) / 16), ((%s) / 8, (%s) / 4)]' % ((samp_rate,) * 3)}), "transition": ${transition} or None})

documentation: |-
  Gives one output for each band, with linear phase, aligned with the input and of the same length. Tags stay on their samples.

  Bands: a list of (low, high) in Hz, such as [(0, 2e3), (4e3, 8e3)]. If empty, they are 0 to 1/16 and 1/8 to 1/4 of the sample rate. Those of a complex signal may be negative. With a sample rate of 1 they are fractions of it. They may move while running, but their number is fixed.
  Transition: each band passes whole, and all that is further than this from it is rejected by 80 dB. With 0 it is half the narrowest band, or the smallest gap if that is less.
  Length Tag Key: each packet with this tag is a stream of its own, and comes out at once.
  Flush When Idle: after this many seconds without input, the samples that are held come out. 0 is never.

file_format: 1
