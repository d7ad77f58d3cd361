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
nav:
  - index.md
  - model.md
  - closed-forms.md
  - partition.md
  - methods.md
  - commands.md
  - python.md
  - files.md
  - errata.md
  - performance.md
  - architecture.md
