site_name: msquid_gr
site_description: Modulo ADC recovery for GNU Radio, arrays and files
strict: true
use_directory_urls: false
validation:
  omitted_files: warn
  anchors: warn
theme:
  name: readthedocs
  highlightjs: false
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [python]
          options:
            heading_level: 3
            show_root_heading: true
            show_source: false
            merge_init_into_class: true
            filters: ["!^_"]
            docstring_options:
              warn_unknown_params: false
              warn_missing_types: false
nav:
  - index.md
  - Start:
      - tutorial.md
      - install.md
  - How to:
      - choosing.md
      - capture.md
      - sound-card.md
      - two-thresholds.md
      - own-network.md
      - own-method.md
      - onnx-runtime.md
  - Reference:
      - blocks.md
      - python.md
      - api.md
      - command-line.md
      - files.md
      - msquid.sigmf-ext.md
      - training.md
  - Design:
      - method.md
      - network.md
      - limits.md
      - results.md
      - paper.md
      - performance.md
      - architecture.md
