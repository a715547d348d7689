site_name: hubdsl
site_description: A language and Python library for modelling and optimising energy hubs
site_dir: build/site
strict: true
use_directory_urls: false # so that the pages also open from disk
exclude_docs: |
  *.py
  __pycache__/
  *.ipynb
  phrases.js

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false # the theme would fetch its fonts
  icon:
    logo: material/transit-connection-variant
  palette:
    primary: blue grey
  features:
    - content.code.copy
    - navigation.footer
    - search.highlight
    - toc.follow
extra_css: [site/style.css]

hooks:
  - docs/site/repository.py
  - docs/site/equations.py
  - docs/site/gallery.py
  - docs/site/reference.py
  - docs/site/search.py
  - docs/site/offline.py

extra:
  generator: false
  polyfills: [search/worker.js] # written by offline.py
  quick: !ENV [QUICK, false] # QUICK=1 leaves the gallery and the Python reference empty

plugins:
  - search:
      fields:
        title: { boost: 10 }
      # Words end at punctuation too. Split, "trade-offs" would be the first hit for any query with "of".
      separator: '[\s,:;.!?=()\[\]"/]+|-(?!off)'
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            heading_level: 3
            members_order: source
            group_by_category: false
            filters: ["!^_"]
            line_length: 88
            separate_signature: true
            show_attribute_values: false
            show_if_no_docstring: true
            show_labels: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
            signature_crossrefs: true

markdown_extensions:
  - tables
  - toc:
      permalink: true
      toc_depth: 3
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } } # as on GitHub
  - pymdownx.arithmatex:
      generic: true
      inline_syntax: [dollar]
      block_syntax: [dollar]
  - pymdownx.highlight
  - pymdownx.superfences

nav:
  - Home: index.md
  - Start:
      - Tutorial: tutorial.md
      - From PyPSA, oemof or REopt: other-tools.md
      - Examples:
          - All examples: examples/README.md
          - Carbon price and certificates: examples/carbon_certificates/README.md
          - Exergy in a park: examples/park_exergy/README.md
          - CCHP community: examples/community/README.md
          - Pricing game: examples/pricing_game/README.md
          - Three networks: examples/stochastic_networks/README.md
      - Gallery: gallery.md
      - Command line: command-line.md
      - Python: python.md
  - Write a model:
      - Language: language.md
      - Data files: data-files.md
      - Devices and the library: devices.md
      - Errors and infeasibility: diagnosis.md
  - Model in depth:
      - Unit commitment, storage and sizing: plant.md
      - Tariffs: tariffs.md
      - Reserves and outages: reserves.md
      - Demand response: flexible-demand.md
      - Objectives and carbon prices: objectives.md
      - Networks: networks.md
      - Storage in pipes: pipe-storage.md
      - Pricing games: games.md
  - Run studies:
      - Variants and sweeps: studies.md
      - Finance: finance.md
      - Trade-offs: trade-offs.md
      - Long horizons: long-horizons.md
      - Multi-period investment: stages.md
      - Operation and MPC: operation.md
      - Evaluating a schedule: schedules.md
      - Uncertainty: uncertainty.md
      - Running many solves: running-many.md
  - Show results:
      - Reports: reports.md
      - Diagrams: diagrams.md
      - Coupling matrix: coupling.md
  - Reference:
      - Attributes: attributes.md
      - Equations: equations.md
      - Python reference: reference.md
  - Look inside:
      - Solving: solving.md
      - Performance: performance.md
      - Benchmarks: benchmarks/README.md
      - Extending: extending.md
      - Architecture: architecture.md
