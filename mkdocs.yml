site_name: bfoa-tuning
site_dir: build/site
theme:
  name: readthedocs
  highlightjs: false # it would be fetched from another site
  navigation_depth: 2
extra_css: [style.css]

nav:
  - index.md
  - Reproduce and tune the paper:
      - tutorial.md
      - paper.md
  - Write a paper on a variant:
      - variants.md
      - comparing.md
  - Solve a problem:
      - optimiser.md
      - problems.md
  - Tune something else:
      - python.md
      - learners.md
      - programs.md
      - constraints.md
      - trade-offs.md
  - Come from another tuner:
      - irace.md
      - optuna.md
  - Reference:
      - studies.md
      - clusters.md
      - study-files.md
      - outputs.md
      - api.md
      - statistics.md
      - tuner.md
      - benchmarks.md
      - contributing.md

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
