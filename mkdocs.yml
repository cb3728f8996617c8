site_name: Photic
site_dir: build/site
strict: true
exclude_docs: |
  *.py
  __pycache__/
# The pages then also open straight from the disk.
use_directory_urls: false

theme:
  name: readthedocs
  # It would be loaded from another site.
  highlightjs: false
  navigation_depth: 2
extra_css: [manual.css]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - toc:
      permalink: "#"

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.ci/typing]
          options:
            docstring_style: numpy
            docstring_section_style: list
            show_source: false
            show_bases: false
            show_root_toc_entry: false
            show_if_no_docstring: true
            merge_init_into_class: true
            separate_signature: true
            show_signature_annotations: true
            show_labels: false
            filters: ["!^_"]

nav:
  - What Photic is: index.md
  - Guide:
      - guide/try.md
      - guide/start.md
      - guide/rig.md
      - guide/spell.md
      - guide/carer.md
      - guide/drive.md
      - guide/study.md
      - guide/own-study.md
      - guide/analyse.md
      - guide/flicker.md
      - guide/program.md
      - guide/unstuck.md
  - Reference:
      - reference/commands.md
      - reference/settings.md
      - reference/stimulus-keys.md
      - reference/protocol-keys.md
      - reference/running.md
      - reference/console.md
      - reference/speller-files.md
      - reference/stimuli.md
      - reference/experiments.md
      - reference/triggers.md
      - reference/files.md
      - reference/recording.md
      - reference/diaries.md
      - reference/amplifiers.md
      - reference/doctor.md
      - reference/two-computers.md
      - reference/led-driver.md
      - reference/platforms.md
      - reference/wheelchair.md
      - reference/obstacles.md
      - reference/api.md
      - reference/plugins.md
      - reference/compatibility.md
      - reference/glossary.md
      - reference/architecture.md
      - reference/contributing.md
  - Methods:
      - methods/decoders.md
      - methods/cvep.md
      - methods/ssvep.md
      - methods/hfcc.md
      - methods/self-paced.md
      - methods/adapting.md
      - methods/speller.md
      - methods/driving.md
      - methods/timing.md
      - methods/reading.md
      - methods/reports.md
      - methods/papers.md
      - methods/entropy.md
      - methods/cohorts.md
      - methods/gentle-stimuli.md
      - methods/code-design.md
      - methods/simulation.md
      - methods/reliability.md
      - methods/references.md
