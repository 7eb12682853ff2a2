# `make docs` builds the manual into build/site. docs/hooks.py adds the README and linked files.
site_name: streamcpd
site_description: Change-point detection for live sensor feeds
site_dir: build/site
use_directory_urls: false
strict: true
validation: {omitted_files: warn, absolute_links: warn, unrecognized_links: warn, anchors: warn}
exclude_docs: |
  *.py
  __pycache__/
hooks: [docs/hooks.py]
extra_css: [site.css]

nav:
  - Start:
      - Overview: index.md
      - install.md
  - Connect data:
      - inputs.md
      - messages.md
  - Run the service:
      - operations.md
      - configuration.md
      - kafka.md
      - monitoring.md
      - recovery.md
      - archive.md
  - Get notified:
      - alerts.md
      - incidents.md
      - console.md
      - steering.md
  - Analyse history:
      - report.md
      - python.md
      - evaluate.md
      - segment.md
      - resegment.md
      - review.md
      - cluster.md
  - Methods:
      - detectors.md
      - auto.md
      - gp-bocpd.md
      - adaga.md
      - segcpgp.md
      - changeforest.md
      - icpd.md
  - Reference:
      - reference/commands.md
      - reference/detectors.md
      - reference/analysis.md
      - reference/offline.md
      - reference/kernels.md
      - reference/engine.md
      - benchmarks.md
  - Contribute:
      - contributing.md
      - architecture.md
      - data.md

theme:
  name: material
  font: false  # or each page would fetch fonts from another host
  features: [navigation.tabs, navigation.footer, content.code.copy, search.highlight]
  palette:
    - {media: "(prefers-color-scheme: light)", scheme: default, primary: blue grey}
    - {media: "(prefers-color-scheme: dark)", scheme: slate, primary: blue grey}

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [., offline]
          options:
            extensions: [docs/struct_signatures.py]
            docstring_style: numpy
            # tests/manual/test_reference.py checks the parameters, also those of structs.
            docstring_options: {warn_unknown_params: false, warn_missing_types: false}
            docstring_section_style: list
            filters: ["!^_"]
            inherited_members: false
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_root_heading: true
            show_source: false
            show_symbol_type_heading: true
