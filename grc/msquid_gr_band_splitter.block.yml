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
  default: samp_rate
- id: bands
  label: Bands (Hz)
  dtype: raw
  default: '[(0, samp_rate / 16), (samp_rate / 8, samp_rate / 4)]'
- id: transition
  label: Transition (Hz)
  dtype: real
  default: '0'
  hide: part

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
        dtype="${type.dtype}",
    )

documentation: |-
  Gives one output for each band, with linear phase, aligned with the input and of the same length. Tags stay on their samples.

  Bands: a list of (low, high) in Hz. Those of a complex signal may be negative.
  Transition: each band passes whole, and all that is further than this from it is rejected by 80 dB. With 0 it is half the narrowest band, or the smallest gap if that is less.

file_format: 1
