site_name: Photic
site_dir: build/site
strict: true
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
  - Start here:
      - What Photic is: index.md
      - The demo: simulation.md
      - "Tutorial: first letters": first-letters.md
      - "Tutorial: analyse a recording": first-analysis.md
      - "Tutorial: run a study": first-study.md
      - The start window: start.md
      - Glossary: glossary.md
  - How to:
      - Run live: running.md
      - Spell: speller.md
      - Watch a run: console.md
      - Drive a wheelchair: wheelchair.md
      - Run an experiment: experiments.md
      - Design your own study: own-study.md
      - Send triggers: triggers.md
      - Make a report: reports.md
      - Analyse a migraine cohort: cohorts.md
      - Connect an amplifier: amplifiers.md
      - Check a rig: doctor.md
      - Measure the screen's timing: timing.md
      - Build the LED driver: led-driver.md
      - Use two computers: two-computers.md
      - Choose a stimulus: stimuli.md
      - Use gentler flicker: gentle-stimuli.md
      - Design a code: code-design.md
      - Program in Python: api.md
      - Add outputs and plug-ins: plugins.md
      - Fix a problem: troubleshooting.md
  - Methods:
      - Decoders and their results: decoders.md
      - c-VEP and stopping: cvep.md
      - SSVEP: ssvep.md
      - HFCC: hfcc.md
      - Self-paced use: self-paced.md
      - Entropy: entropy.md
      - The four papers: papers.md
  - Reference:
      - Files that Photic reads: files.md
      - What Photic records: recording.md
      - Python reference: api-reference.md
      - Faults and limits: reliability.md
      - Architecture: architecture.md
      - Contributing: contributing.md
      - References and data: references.md
