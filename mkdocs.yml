site_name: photosym
theme:
  name: material
  font: false
  palette:
    primary: teal
  features: [content.code.copy, navigation.footer]
use_directory_urls: false
hooks: [docs/typeset_hook.py]
exclude_docs: |
  *.py
  __pycache__/
validation:
  anchors: warn
  omitted_files: warn
markdown_extensions:
  - tables
  - pymdownx.superfences
  - pymdownx.arithmatex:
      generic: true
  - toc:
      permalink: true
extra_css: [math.css]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_options: {warnings: false}
            preload_modules: [analytic, numeric]
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            separate_signature: true
            inherited_members: true
            filters: ["!^_", "!^(of|summary|to_dict|KEYS)$"]
nav:
  - index.md
  - words.md
  - model.md
  - Using it:
      - report.md
      - steady.md
      - closed-forms.md
      - formulas.md
      - time-courses.md
      - finite-cultures.md
      - events.md
      - partition.md
      - surroundings.md
      - evolution.md
      - sensitivity.md
      - fitting.md
      - experiments.md
      - checks.md
      - export.md
  - Reference:
      - commands.md
      - python.md
      - reference.md
      - tables.md
      - files.md
  - Background:
      - methods.md
      - errata.md
      - performance.md
      - architecture.md
