site_name: openmdao-mfego
site_dir: build/site
use_directory_urls: false # so that the site can be read from the disk
strict: true
hooks: [docs/_site/hooks.py]
exclude_docs: /_site/*.py
extra_css: [_site/style.css]
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
not_in_nav: /source/

theme:
  name: material
  font: false
  features: [navigation.tabs, navigation.sections, navigation.footer, content.code.copy]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - pymdownx.arithmatex: { generic: true, inline_syntax: [dollar], block_syntax: [dollar] }
  - toc: { permalink: true, toc_depth: 3 }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options: { warn_missing_types: false, warn_unknown_params: false }
            filters: ["!^_", "!^(initialize|setup|setup_partials|configure|compute|compute_partials|run|conclude)$"]
            members_order: source
            merge_init_into_class: true
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false

nav:
  - Home: index.md
  - Tutorials:
      - tutorials/own-model.md
      - tutorials/airfoil.md
      - tutorials/cluster.md
      - examples.md
  - How-to:
      - Set up a study:
          - driver.md
          - fidelities.md
          - fidelity-switch.md
          - derivatives.md
          - measured-costs.md
          - existing-data.md
          - convergence.md
      - Kinds of problem:
          - several-objectives.md
          - discrete-variables.md
          - scales-and-bounds.md
          - model-structure.md
          - uncertainty.md
          - worst-cases.md
          - noise.md
      - Run it:
          - long-runs.md
          - parallel.md
          - report.md
      - Components:
          - surrogate-components.md
          - solvers.md
          - airfoil-geometry.md
          - su2.md
          - su2-design.md
          - rotors.md
          - su2-rotors.md
      - Extend it:
          - extending.md
          - contributing.md
  - Reference:
      - options.md
      - surrogates.md
      - test-problems.md
      - file-formats.md
      - journal-format.md
      - compatibility.md
      - glossary.md
      - bibliography.md
      - API:
          - Driver and ask/tell: api/openmdao_mfego.md
          - Results: api/results.md
          - Components: api/components.md
          - Surrogates: api/surrogates.md
          - Methods: api/methods.md
          - Reporting: api/reporting.md
          - Plots: api/reporting.plots.md
          - Problems: api/problems.md
          - Extending: api/extend.md
  - Explanation:
      - search.md
      - methods.md
      - benchmarks.md
      - airfoil-studies.md
      - other-models.md
      - architecture.md
