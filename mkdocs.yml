# `make docs` builds the manual into site/, and fails on any broken link or malformed docstring.
site_name: dtzoo
strict: true
use_directory_urls: false  # So that the pages open straight from the disk.
hooks: [docs/mkdocs_hooks.py]
exclude_docs: |
  *.py
  __pycache__/

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections]

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            heading_level: 3
            show_root_heading: true
            show_source: false
            show_bases: false
            merge_init_into_class: true
            members_order: source
            docstring_options: {returns_named_value: false, returns_multiple_items: false}

nav:
  - Start: index.md
  - Gallery: gallery.md
  - Walk-throughs:
      - walkthroughs/wallpaper.md
      - walkthroughs/sweep.md
      - walkthroughs/new-model.md
  - Using dtzoo:
      - loops.md
      - footage.md
      - commands.md
      - python.md
      - studio.md
      - files.md
      - recognition.md
      - sweeps.md
      - report.md
      - glossary.md
  - Models:
      - models/quilt.md
      - models/neural.md
      - models/lds.md
      - models/movetons.md
      - models/phase_space.md
      - models/manifold.md
      - models/gpdm.md
      - models/spectral.md
      - models/baselines.md
  - Measurements:
      - scorecard.md
      - results.md
      - experiments.md
      - claims.md
  - API reference:
      - reference/models.md
      - reference/files.md
      - reference/workflows.md
      - reference/metrics.md
      - reference/recognition.md
      - reference/samples.md
  - Developing:
      - contributing.md
      - architecture.md
      - adding-a-model.md
      - checkpoints.md
