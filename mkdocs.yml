site_name: Roadblock
site_description: A SUMO co-simulation testbed for freeway traffic control
site_dir: build/site
use_directory_urls: false  # so that the pages also open as files
strict: true
hooks: [scripts/manual.py]

theme:
  name: material
  font: false  # the site loads nothing from elsewhere
  features: [content.code.copy, navigation.footer, navigation.sections, toc.integrate]
extra_css: [site.css]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
not_in_nav: source/

markdown_extensions:
  - def_list
  - tables
  - pymdownx.highlight: { pygments_lang_class: true }
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [build/api]
          options:
            docstring_options: { returns_multiple_items: false, returns_named_value: false }
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 3
            line_length: 80
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_labels: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

nav:
  - Start: index.md
  - Tutorials:
      - From a road to a paper: tutorial.md
      - Meter a corridor: metering.md
      - Study CAV penetration: penetration.md
      - Write your own MPC: mpc.md
      - Build from detector data: real-road.md
      - Score on bench-2: scoring.md
  - How-to guides:
      - scenarios.md
      - corridors.md
      - actuators.md
      - extending.md
      - learning.md
      - studies.md
      - Read a report: reports.md
      - Use the benchmark: benchmark.md
      - own-data.md
      - counts.md
      - detectors.md
      - trajectories.md
      - calibration.md
      - backends.md
  - Explanations:
      - models.md
      - microsimulation.md
      - validation.md
      - building.md
      - classical.md
      - controllers.md
      - The absorb controller: absorb.md
      - The adaptive controller: adaptive.md
      - results.md
      - architecture.md
  - Reference:
      - glossary.md
      - keys.md
      - commands.md
      - settings.md
      - outputs.md
      - api.md
      - performance.md
      - upgrading.md
      - Contributing: CONTRIBUTING.md
