site_name: lpm-allocation
use_directory_urls: false  # so that the site works from a folder, without a server
strict: true

theme:
  name: readthedocs
  custom_dir: docs/generate/theme
  highlightjs: false  # it would come from a CDN; Pygments colours the code when the site is built
  navigation_depth: 2
extra_css: [css/manual.css]

hooks: [docs/generate/hooks.py]
exclude_docs: /generate/
not_in_nav: /project/

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - toc: {permalink: true}
  - pymdownx.highlight: {noclasses: true, pygments_style: friendly}
  - pymdownx.superfences

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            allow_inspection: false
            docstring_section_style: list
            docstring_options:
              returns_multiple_items: false
              returns_named_value: false
              # Griffe overlooks `__new__`. tests/docs/test_docstrings.py checks the arguments.
              warn_missing_types: false
              warn_unknown_params: false
            filters: ["!^_"]
            heading_level: 3
            inherited_members: true
            members_order: source
            separate_signature: true
            show_root_heading: true
            show_root_full_path: false
            show_source: false

nav:
  - Home: index.md
  - Tutorials:
      - A fund: tutorial.md
      - A foundation: tutorial-foundation.md
      - A household: tutorial-household.md
      - In a notebook: notebooks.md
  - How-to guides:
      - input-files.md
      - book.md
      - currencies.md
      - assumptions.md
      - planning.md
      - spending.md
      - committee.md
      - reports.md
      - tracking.md
      - messages.md
      - operations.md
      - oracles.md
      - python.md
  - Reference:
      - mandate.md
      - commands.md
      - api.md
      - json.md
      - notices.md
      - glossary.md
      - Changelog: project/CHANGELOG.md
  - Explanation:
      - method.md
      - long-run.md
      - benchmarks.md
      - architecture.md
      - Contributing: project/CONTRIBUTING.md
