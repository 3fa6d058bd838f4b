site_name: lowthrust_cmp
strict: true
theme:
  name: readthedocs
  highlightjs: false
validation:
  omitted_files: warn
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            show_source: false
            show_root_toc_entry: false
            filters: ["!^_"]
nav:
  - index.md
  - Start:
      - tutorial.md
      - missions.md
      - hardware.md
      - notebooks.md
      - handing-on.md
  - More kinds of flight:
      - spirals.md
      - tours.md
      - three-bodies.md
      - sails.md
      - own-model.md
      - drag-spiral.md
  - Many cases:
      - sweeps.md
      - guidance.md
      - studies.md
      - runner.md
  - Reference:
      - problem-file.md
      - solar-system.md
      - bodies.md
      - result.md
      - features.md
      - interface.md
      - api.md
  - How it works:
      - method.md
      - phases.md
      - convex.md
      - optimality.md
      - scale-factor.md
      - performance.md
      - architecture.md
      - kernels.md
      - extending.md
