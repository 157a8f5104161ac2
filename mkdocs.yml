site_name: bitsde
site_dir: build/site
use_directory_urls: false  # so that the pages also open from the disk
theme:
  name: readthedocs
  highlightjs: false  # it would load a script from elsewhere
validation:
  omitted_files: warn
  anchors: warn
nav:
  - index.md
  - Start:
      - tutorial.md
      - glossary.md
      - problems.md
      - models.md
      - events.md
  - Estimate:
      - commands.md
      - methods.md
      - outputs.md
      - sweeps.md
      - cdf.md
      - reports.md
      - scaling.md
  - Hardware:
      - integration.md
      - blocks.md
      - boards.md
      - link.md
      - soc.md
  - How it works:
      - estimator.md
      - architecture.md
      - number-formats.md
  - Evidence:
      - performance.md
      - verification.md
      - papers.md
      - gaussian.md
  - Reference:
      - options.md
      - api.md
