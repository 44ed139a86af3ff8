id: msquid_gr_recovery_sink
label: Modulo Recovery Sink
category: '[mSQUID]'
flags: [python]

parameters:
- id: type
  label: Type
  dtype: enum
  default: complex
  options: [complex, float, sc16, short, sc8, byte, cu8, ubyte]
  option_labels: [Complex, Float, Complex Short, Short, Complex Byte, Byte, Complex Unsigned Byte,
    Unsigned Byte]
  option_attributes:
    dtype: [complex64, float32, ci16, int16, ci8, int8, cu8, uint8]
    input: [complex, float, sc16, short, sc8, byte, sc8, byte]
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
  default: ''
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
  options: [auto, ac, dc, ignore]
  option_labels: [Auto, AC (mean within range), DC (start within range), Ignore offset]
  hide: ${ 'part' if coupling == 'auto' else 'none' }
- id: realtime
  label: Bound the Work
  dtype: bool
  default: 'False'
  hide: ${ 'none' if realtime else 'part' }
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
- id: path
  label: SigMF File
  dtype: file_save
  default: ''
- id: overwrite
  label: Existing Recording
  dtype: enum
  default: 'False'
  options: ['False', 'True']
  option_labels: [Keep under another name, Overwrite]
  hide: ${ 'part' if path else 'all' }
- id: capacity
  label: Samples Kept
  dtype: int
  default: '1048576'
  category: Advanced
  hide: part

inputs:
- domain: stream
  dtype: ${ type.input }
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
- domain: message
  id: mute
  optional: true
- domain: message
  id: headroom
  optional: true
- domain: message
  id: threshold
  optional: true

asserts:
- ${ "Threshold must be above 0" and (threshold > 0) }
- ${ "Oversampling must be above 1" and (describe != 'oversampling' or oversampling > 1) }
- >-
  ${ "Write Bands as a list of pairs in Hz, such as [(0, 4000)]" and
  (describe != 'bands' or bands is None or (len(bands) > 0 and all(hasattr(b, '__len__') and len(b) == 2 for b in bands))) }
- >-
  ${ "Each band must run from low to high" and
  (describe != 'bands' or bands is None or all(b[0] < b[1] for b in bands if hasattr(b, '__len__'))) }
- >-
  ${ "Only the bands of a complex signal can be negative" and
  (type in ('complex', 'sc16', 'sc8', 'cu8') or describe != 'bands' or bands is None or all(b[0] >= 0 for b in bands if hasattr(b, '__len__'))) }
- >-
  ${ "The bands must leave part of the spectrum empty. They are in Hz, so set the Sample Rate" and
  (describe != 'bands' or bands is None or sum(b[1] - b[0] for b in bands if hasattr(b, '__len__')) < (samp_rate or 1)) }
- >-
  ${ "The network cannot find the bands, so give Oversampling or Bands" and
  (describe != 'nothing' or method != 'msquid') }
- ${ "ADC Bits must be from 1 to 32, or 0 if unknown" and (0 <= bits <= 32) }
- ${ "Noise RMS cannot be negative" and (noise >= 0) }
- ${ "Sample Rate cannot be negative" and (samp_rate >= 0) }
- ${ "Flush When Idle cannot be negative" and (idle_flush >= 0) }
- ${ "Latency must be from 256 to 4096 samples" and (256 <= latency <= 4096) }
- ${ "Samples Kept cannot be negative" and (capacity >= 0) }

templates:
  imports: import msquid_gr
  make: |-
    msquid_gr.recovery_sink(
        None if ${profile} else ${threshold},
        ${'bands' if describe == 'bands' else 'oversampling'}=(${(bands or '[(0, ((%s) or 1) / 6)]' % samp_rate) if describe == 'bands' else oversampling if describe == 'oversampling' else None}),
        samp_rate=${samp_rate} or ${1 if describe == 'bands' else None},
        bits=${bits} or None,
        noise=${noise} or None,
        method="${method}",
        coupling="${coupling}",
        repair=${repair},
        realtime=${realtime},
        profile=${profile} or None,
        model=${model} or None,
        engine="${engine}",
        latency=${latency},
        path=${path} or None,
        overwrite=${overwrite},
        capacity=${capacity},
        length_tag=${length_tag} or None,
        idle_flush=${idle_flush} or None,
        dtype="${type.dtype}",
    )
  callbacks:
  - set_threshold(${threshold})
  - ${ 'set_oversampling(%s)' % oversampling if describe == 'oversampling' else '' }
  - ${ 'set_bands((%s), %s or 1)' % (bands or '[(0, ((%s) or 1) / 6)]' % samp_rate, samp_rate) if describe == 'bands' else 'set_samp_rate(%s or None)' % samp_rate }
  - set_bits(${bits} or None)
  - set_noise(${noise} or None)

documentation: |-
  Ends a chain: undoes the folds of a modulo ADC and keeps the result.

  SigMF File: if set, all recovered samples are written there, with doubtful spans as annotations.
  Existing Recording: one that has this name already becomes NAME.1, NAME.2 and so on, unless you choose Overwrite.
  Samples Kept: how many of the latest samples data() returns.
  Threshold: the converter folds into [-threshold, threshold), in the input's units. For short and byte input, a threshold above 1 counts codes, and any other is a fraction of full scale. Unsigned bytes are centred on 127.5.
  Oversampling: the sample rate over the signal's Nyquist rate.
  Bands: a list of (low, high) in Hz, such as [(0, 4e3)]. If empty, the band is 0 to 1/6 of the sample rate. Gaps between bands help. Those of a complex signal may be negative and need not be symmetric.
  Sample Rate: needed for bands in Hz, and to follow rx_time tags. With 0, bands are fractions of the sample rate.
  ADC Bits, Noise RMS: hints, 0 if unknown. Noise above 8% of the threshold must be declared, or the output counts as doubtful.
  Coupling: what decides the output's offset, which folded samples leave open. AC: the signal's long-run mean is within the range. DC: its first sample is. Auto: whatever the signal shows. Ignore: for a receiver that blocks DC anyway, so lock does not wait for the offset.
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
  mute: true without lock, for the set_mute port of a Mute block.
  headroom: the pair (headroom_db . whole dB), for a QT GUI Level Gauge.

file_format: 1
