id: msquid_gr_awgn_jitter_source
label: AWGN-Jitter Source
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
- id: signal
  label: Signal
  dtype: enum
  default: stream
  options: [bursts, weak-strong, stream]
  option_labels: [Bursts, Weak and strong, Continuous stream]
- id: threshold
  label: Threshold
  dtype: real
  default: '0.25'
- id: oversampling
  label: Oversampling
  dtype: real
  default: '3'
- id: rms
  label: RMS
  dtype: real
  default: '0.25'
  hide: ${ 'none' if signal == 'stream' else 'all' }
- id: low_weight
  label: Low Band Weight
  dtype: real
  default: '1'
  hide: ${ 'none' if signal == 'weak-strong' else 'all' }
- id: high_weight
  label: High Band Weight
  dtype: real
  default: '0.25'
  hide: ${ 'none' if signal == 'weak-strong' else 'all' }
- id: snr_db
  label: SNR (dB)
  dtype: raw
  default: '30'
- id: snr_spread_db
  label: SNR Spread (dB)
  dtype: real
  default: '5'
  hide: part
- id: clock_jitter
  label: Clock Jitter (samples)
  dtype: real
  default: '0'
  hide: part
- id: frames
  label: Frames
  dtype: int
  default: '0'
  hide: part
- id: seed
  label: Seed
  dtype: int
  default: '0'
  hide: part

outputs:
- label: clean
  domain: stream
  dtype: ${ type }
- label: folded
  domain: stream
  dtype: ${ type }
  optional: true

asserts:
- ${ "Threshold must be above 0" and (threshold > 0) }
- ${ "Oversampling must be above 1 and at most 64" and (1 < oversampling <= 64) }
- ${ "The rms must be above 0" and (rms > 0) }
- ${ "The SNR spread cannot be negative" and (snr_spread_db >= 0) }
- ${ "Clock jitter must be from 0 to 0.5 samples" and (0 <= clock_jitter <= 0.5) }
- ${ "Frames cannot be negative" and (frames >= 0) }
- ${ "Seed cannot be negative" and (seed >= 0) }

templates:
  imports: import msquid_gr
  make: |-
    msquid_gr.awgn_jitter_source(
        "${signal}",
        ${threshold},
        ${oversampling},
        snr_db=${snr_db},
        snr_spread_db=${snr_spread_db},
        clock_jitter=${clock_jitter},
        rms=${rms},
        low_weight=${low_weight},
        high_weight=${high_weight},
        frames=${frames},
        seed=${seed},
        dtype="${type.dtype}",
    )
  # Keywords are quoted, or Companion would rewrite those that are also names of variables.
  callbacks:
  - set_threshold(${threshold})
  - set_oversampling(${oversampling})
  - set_snr_db(${snr_db})
  - set_rms(${rms})
  - |-
    retune(**{"low_weight": ${low_weight}, "high_weight": ${high_weight}})
  - |-
    retune(**{"snr_spread_db": ${snr_spread_db}, "clock_jitter": ${clock_jitter}})

documentation: |-
  Seeded test signals. "clean" is the signal itself; "folded" is what a noisy modulo ADC makes of it. Connect "clean" to a Null Sink if you need only "folded".

  Signal: bursts, or weak and strong bands, in frames of 1024 samples with peak 1; or continuous band-limited Gaussian noise. The weak and strong bands are 0-20 and 50-90 Hz at a sample rate of 180 Hz times the oversampling.
  Oversampling: the sample rate over the signal's Nyquist rate.
  SNR: of the folded signal, nominal. None adds no noise.
  SNR Spread: each frame's SNR is uniform within this many dB of the nominal one.
  Clock Jitter: the rms error of the sampling instants, in sample periods.
  Frames: how many to give; 0 never ends.

file_format: 1
