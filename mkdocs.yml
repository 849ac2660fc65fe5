site_name: shm-update
theme:
  name: readthedocs
  highlightjs: false  # it would be fetched from the network
use_directory_urls: false
hooks: [.ci/site_pages.py]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            show_root_heading: true
            show_root_full_path: false
            show_source: false
validation:
  anchors: warn
nav:
  - README.md
  - docs/choosing.md
  - Tutorials:
      - docs/tutorials/first-building.md
      - docs/tutorials/damage.md
      - docs/tutorials/earthquake.md
      - docs/tutorials/monitoring.md
      - docs/tutorials/opensees.md
      - docs/tutorials/notebook.md
  - Commands:
      - docs/records.md
      - docs/modes.md
      - docs/building.md
      - docs/opensees.md
      - docs/damage.md
      - docs/earthquake.md
      - docs/monitoring.md
      - docs/placement.md
  - Reference:
      - docs/job.md
      - docs/report.md
      - docs/warnings.md
      - docs/python.md
      - docs/api.md
      - docs/glossary.md
  - Evidence:
      - docs/method.md
      - docs/validation.md
      - docs/speed.md
      - reports/README.md
      - reports/iasc-asce/README.md
  - Development:
      - CONTRIBUTING.md
      - docs/architecture.md
      - data/README.md
