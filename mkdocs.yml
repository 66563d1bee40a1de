site_name: bfoa-tuning
site_dir: build/site
theme:
  name: readthedocs
  highlightjs: false # it would be fetched from another site
  navigation_depth: 2
extra_css: [style.css]

nav:
  - index.md
  - Tutorial:
      - tutorial.md
  - How-to:
      - optimiser.md
      - problems.md
      - python.md
      - optuna.md
      - comparing.md
      - programs.md
      - constraints.md
      - irace.md
      - studies.md
      - clusters.md
      - contributing.md
  - Reference:
      - study-files.md
      - outputs.md
      - api.md
      - benchmarks.md
  - Explanation:
      - statistics.md
      - tuner.md
      - paper.md

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            heading_level: 3
            show_root_heading: true
            show_source: false
            show_bases: false
            separate_signature: true
            docstring_section_style: list
            members_order: source
