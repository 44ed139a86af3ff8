id: msquid_gr_recovery_sink
label: Modulo Recovery Sink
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
  hide: ${ 'all' if profile else 'none' }
- id: describe
  label: Signal Given By
  dtype: enum
  default: oversampling
  options: [oversampling, bands, nothing]
  option_labels: [Oversampling, Bands, Nothing (find it)]
  hide: part
- id: oversampling
  label: Oversampling
  dtype: real
  default: '3'
  hide: ${ 'none' if describe == 'oversampling' else 'all' }
- id: samp_rate
  label: Sample Rate (Hz)
  dtype: real
  default: '0'
  hide: ${ 'none' if describe == 'bands' else 'part' }
- id: bands
  label: Bands (Hz)
  dtype: raw
  default: '[(0, 1 / 6)]'
  hide: ${ 'none' if describe == 'bands' else 'all' }
- id: bits
  label: ADC Bits
  dtype: int
  default: '0'
  hide: ${ 'none' if bits else 'part' }
- id: noise
  label: Noise RMS
  dtype: real
  default: '0'
  hide: ${ 'none' if noise else 'part' }
- id: coupling
  label: Coupling
  dtype: enum
  default: auto
  options: [auto, ac, dc]
  option_labels: [Auto, AC (mean within range), DC (start within range)]
  hide: ${ 'part' if coupling == 'auto' else 'none' }
- id: repair
  label: Repair Glitches
  dtype: bool
  default: 'False'
  hide: ${ 'none' if repair else 'part' }
- id: profile
  label: Converter Profile
  dtype: file_open
  default: ''
  hide: ${ 'none' if profile else 'part' }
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
- id: method
  label: Method
  dtype: enum
  default: auto
  options: [auto, msquid, trellis]
  option_labels: [Auto, mSQUID network, Trellis search]
- id: model
  label: Model
  dtype: file_open
  default: ''
  category: Advanced
  hide: part
- id: engine
  label: Engine
  dtype: enum
  default: auto
  options: [auto, native, onnxruntime]
  option_labels: [Auto, Native, ONNX Runtime]
  category: Advanced
  hide: part
- id: latency
  label: Latency (samples)
  dtype: int
  default: '4096'
  category: Advanced
  hide: part
- id: threads
  label: Threads
  dtype: int
  default: '1'
  category: Advanced
  hide: part
- id: path
  label: SigMF File
  dtype: file_save
  default: ''
- id: capacity
  label: Samples Kept
  dtype: int
  default: '1048576'
  category: Advanced
  hide: part

inputs:
- domain: stream
  dtype: ${ type }
- domain: message
  id: command
  optional: true

outputs:
- domain: message
  id: status
  optional: true
- domain: message
  id: lock
  optional: true

asserts:
- ${ threshold > 0 }
- ${ describe != 'oversampling' or oversampling > 1 }
- ${ describe != 'bands' or len(bands) > 0 }
- ${ describe != 'bands' or min(band[1] - band[0] for band in bands) > 0 }
- ${ describe != 'bands' or sum(band[1] - band[0] for band in bands) < (samp_rate or 1) }
- ${ describe != 'nothing' or method != 'msquid' }
- ${ describe != 'bands' or type == 'complex' or min(bands)[0] >= 0 }
- ${ 0 <= bits <= 32 }
- ${ noise >= 0 }
- ${ samp_rate >= 0 }
- ${ idle_flush >= 0 }
- ${ 256 <= latency <= 4096 }
- ${ threads >= 1 }
- ${ capacity >= 0 }

templates:
  imports: import msquid_gr
  make: |-
    msquid_gr.recovery_sink(
        None if ${profile} else ${threshold},
        ${'bands' if describe == 'bands' else 'oversampling'}=${bands if describe == 'bands' else oversampling if describe == 'oversampling' else None},
        samp_rate=${samp_rate} or ${1 if describe == 'bands' else None},
        bits=${bits} or None,
        noise=${noise} or None,
        method="${method}",
        coupling="${coupling}",
        repair=${repair},
        profile=${profile} or None,
        model=${model} or None,
        engine="${engine}",
        latency=${latency},
        threads=${threads},
        path=${path} or None,
        capacity=${capacity},
        length_tag=${length_tag} or None,
        idle_flush=${idle_flush} or None,
        dtype="${type.dtype}",
    )
  callbacks:
  - set_threshold(${threshold})
  - ${ 'set_oversampling(%s)' % oversampling if describe == 'oversampling' else '' }
  - ${ 'set_bands(%s, %s or 1)' % (bands, samp_rate) if describe == 'bands' else 'set_samp_rate(%s or None)' % samp_rate }
  - set_bits(${bits} or None)
  - set_noise(${noise} or None)

documentation: |-
  Ends a chain: undoes the folds of a modulo ADC and keeps the result.

  SigMF File: if set, all recovered samples are written there, with doubtful spans as annotations. A recording of the same name is replaced.
  Samples Kept: how many of the latest samples data() returns.
  Threshold: the converter folds into [-threshold, threshold), in the input's units.
  Oversampling: the sample rate over the signal's Nyquist rate.
  Bands: a list of (low, high) in Hz. Gaps between bands help. Those of a complex signal may be negative and need not be symmetric.
  Sample Rate: needed for bands in Hz, and to follow rx_time tags. With 0, bands are fractions of the sample rate.
  ADC Bits, Noise RMS: hints, 0 if unknown. Noise above 8% of the threshold must be declared, or the output counts as doubtful.
  Coupling: what decides the output's offset, which folded samples leave open. AC: the signal's long-run mean is within the range. DC: its first sample is. Auto: a rest near zero or the mean, whichever is sure.
  Repair Glitches: puts its estimate in the place of each glitch.
  Converter Profile: a file from `msquid calibrate --save`. It gives the threshold, and undoes the converter's centre and compression.
  Length Tag Key: each packet with this tag is a stream of its own, and comes out at once.
  Flush When Idle: after this many seconds without input, the samples that are held come out. 0 is never.
  Method: Auto uses the search and the network, each where it is better.
  Model: a shipped model's name or an .onnx file. If empty, the settings choose one.
  Latency: the most samples held back, from 256 to 4096.

  Threshold, oversampling, bands, sample rate, bits and noise may change while running. Recovery then locks afresh. A bad value is logged and ignored.

  command: a pair such as (threshold . 0.5), a dictionary of them, or the symbol reset.
  status: a dictionary with locked, fold_rate, noise, headroom_db, method, reasons and cause, up to ten times a second and when lock changes.
  lock: the pair (locked . bool), for a QT GUI LED Indicator.

file_format: 1
