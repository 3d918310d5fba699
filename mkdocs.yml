site_name: childasr
site_description: Transcribe, align and assess children's speech, and train recognisers for it.
strict: true
use_directory_urls: false # so that the site also opens from a folder
hooks: [benchmarks/manual/site.py]
validation: {anchors: warn, omitted_files: warn, unrecognized_links: warn, absolute_links: warn}

theme:
  name: material
  font: false # nothing is loaded from elsewhere
  features: [navigation.sections, navigation.footer, content.code.copy]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            show_if_no_docstring: true
            show_signature_annotations: true
            separate_signature: true
            merge_init_into_class: true
            members_order: source
            heading_level: 3

nav:
  - index.md
  - Tutorials: [teachers.md, live.md, first_experiment.md, pytorch.md]
  - How-to guides: [language_samples.md, adapting.md, fine_tuning.md, languages.md, corpora.md, experiments.md, hardware.md, extending.md]
  - Reference: [commands.md, python.md, formats.md, model.md, glossary.md]
  - How it works: [methods.md, decoder.md, reading.md, speed.md]
  - What the methods gain:
      [results.md, papers.md, vocal_tract.md, speaking_rate.md, little_speech.md, articulatory.md]
