site_name: hclust
site_dir: build/site
strict: true
theme:
  name: readthedocs
  highlightjs: false
validation:
  omitted_files: warn
  anchors: warn
  unrecognized_links: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_options: {warn_missing_types: false}
            force_inspection: true
            heading_level: 3
            inherited_members: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
nav:
  - index.md
  - Getting started: [tutorial.md, install.md, glossary.md]
  - Recipes: [recipes/entity-resolution.md, recipes/users-and-items.md, recipes/rings.md, recipes/topics.md, recipes/graphrag.md]
  - Using hclust: [input.md, vectors.md, options.md, methods.md, using-the-tree.md, reviewing.md, report.md, reordering.md, python.md]
  - Running it: [runners.md, clusters.md, platforms.md, scheduled-runs.md, tuning.md, troubleshooting.md]
  - Reference: [reference.md, result-format.md, performance.md, how-it-works.md, contributing.md]
