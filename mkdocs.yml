site_name: Mastwatch
site_dir: build/manual
use_directory_urls: false
theme:
  name: mkdocs
  highlightjs: false  # It would be fetched from the internet.
validation:
  omitted_files: warn
  anchors: warn
  unrecognized_links: warn
nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - Guides:
      - guides/network.md
      - guides/tall-mast.md
      - guides/sonic.md
      - guides/homogenising.md
      - connect/files.md
      - connect/mqtt.md
      - connect/campbell.md
      - connect/weewx.md
      - connect/microcontroller.md
      - dashboard.md
      - alerts.md
      - record.md
      - operations.md
      - python.md
  - Methods:
      - methods/windows.md
      - methods/fluxes.md
      - methods/eddy-covariance.md
      - methods/sums.md
      - methods/wind-and-roughness.md
      - methods/evaporation.md
      - methods/drift.md
      - methods/homogenisation.md
      - validation.md
      - reference/publications.md
  - Reference:
      - reference/configuration.md
      - reference/commands.md
      - reference/columns.md
      - reference/http.md
      - reference/python.md
      - glossary.md
      - performance.md
      - architecture.md
