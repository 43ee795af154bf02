# `mkdocs build --strict` writes build/site. Neither the build nor the pages use the network.
site_name: jaxmeta
site_description: Fast, reproducible black-box optimizers and benchmark studies on JAX
site_dir: build/site
use_directory_urls: false # so that the pages also open as files, without a server
exclude_docs: |
  *.py
  __pycache__/
not_in_nav: /repository/
watch: [jaxmeta, examples]

theme:
  name: readthedocs # comes with MkDocs, fonts included
  highlightjs: false # it would come from the network; Pygments highlights at build time
extra_css: [site.css]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

hooks: [docs/repository_links.py]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            extensions: [docs/reference_extension.py]
            filters: ["!^_"]
            heading_level: 2
            inherited_members: false
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_if_no_docstring: false
            show_labels: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false

nav:
  - Home: index.md
  - Getting started:
      - Tutorial: tutorial.md
      - Quick start: quick-start.md
      - Choosing a method: methods.md
      - Moving from other libraries: moving.md
  - How to optimize:
      - Train a network: how-to/train-a-network.md
      - Tune a model: how-to/tune-a-model.md
      - Use jit, vmap, grad or ask and tell: embedding.md
      - Use pytrees, integers and constraints: how-to/variables-and-constraints.md
      - Optimize a Python function: how-to/python-objectives.md
      - Save and resume a search: how-to/checkpoints.md
      - Find every optimum: niching.md
      - Work with optax: optax.md
      - Work with SciPy: how-to/scipy.md
      - Minimize from the command line: how-to/command-line.md
      - Write a method: writing-a-method.md
  - How to compare methods:
      - Run a study: studies.md
      - Read a report and print its tables: reports.md
      - Print its figures: figures.md
      - Add other software's results: adding-results.md
      - Run on a cluster: clusters.md
      - Audit a method for bias: bias.md
  - Papers:
      - Reproducing a paper: reproduce.md
      - Squid Game: papers/squid-game.md
      - Cheetah: papers/cheetah.md
      - Grasshopper: papers/grasshopper.md
      - Narwhal: papers/narwhal.md
      - Frog leaping: papers/frog-leaping.md
      - Niching frog leaping: papers/niching-frog-leaping.md
      - Rivals: rivals.md
      - Niching rivals: niching-rivals.md
  - Test problems:
      - Functions and suites: problems.md
      - BBOB: bbob.md
      - CEC2017 and CEC2022: cec.md
  - Background:
      - Compiling and the cache: compiling.md
      - Reproducibility: reproducibility.md
      - Speed: speed.md
      - Accelerators: accelerators.md
      - Architecture: architecture.md
  - API reference:
      - Searching: reference/search.md
      - Methods: reference/methods.md
      - Niching: reference/niching.md
      - Test problems: reference/problems.md
      - Studies and other libraries: reference/interop.md
      - The method interface: reference/algorithm.md
