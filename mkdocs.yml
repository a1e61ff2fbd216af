# `make site` lays out the pages in build/manual, and builds the site from them in build/site.
site_name: gridbid
docs_dir: build/manual
site_dir: build/site
use_directory_urls: false  # so that it can be read from disk
strict: true

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # no request leaves the site
  features: [navigation.sections, navigation.footer, content.code.copy]
  palette: { primary: blue grey }

extra_css: [docs/site.css]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [build/typing]
          options:
            extensions: ["docs/manual.py:Examples"]
            show_root_heading: true
            show_source: false
            show_bases: false
            members_order: source
            docstring_section_style: list
            docstring_options: { warnings: false }
            filters: ["!^_"]

nav:
  - Start:
      - README.md
      - docs/auctions.md
      - Tutorial: docs/tutorial.md
      - docs/panel.md
  - Environments:
      - docs/day-ahead.md
      - docs/real-time.md
      - docs/spot.md
      - docs/arbitrage.md
      - docs/curtailment.md
      - docs/transmission-rights.md
      - docs/beneficiary-pays.md
  - Market rules:
      - docs/clearing.md
      - docs/storage.md
      - docs/commitment.md
      - docs/reserve.md
  - Bidders:
      - docs/baselines.md
      - docs/spo.md
      - docs/gamlss.md
      - docs/training.md
      - docs/libraries.md
      - docs/models.md
  - Experiments:
      - docs/runs.md
      - docs/metrics.md
      - docs/benchmark.md
      - docs/running-benchmarks.md
      - docs/notebooks.md
      - docs/papers.md
      - docs/speed.md
  - Data:
      - docs/cases.md
      - docs/formats.md
  - API reference:
      - docs/api-gridbid.md
      - docs/api-cases.md
      - docs/api-markets.md
      - docs/api-envs.md
      - docs/api-baselines.md
      - docs/api-agents.md
      - docs/api-lab.md
  - Development:
      - docs/extending.md
      - docs/architecture.md
      - CONTRIBUTING.md
