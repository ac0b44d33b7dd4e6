site_name: hil-sdr
strict: true
use_directory_urls: false
validation: {omitted_files: warn, absolute_links: warn, unrecognized_links: warn, anchors: warn}
hooks: [scripts/site_hooks.py]

theme:
  name: material
  font: false   # Web fonts would come from the internet, which a lab's machine may not reach.
  icon: {logo: material/access-point}
  palette: {primary: black, accent: blue}
  features: [content.code.copy, navigation.sections, navigation.footer, search.highlight]
extra: {generator: false}
extra_css: [site.css]
extra_javascript: [site.js]

markdown_extensions:
  - pymdownx.highlight: {pygments_lang_class: true}   # site.js finds shell sessions by it.
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

plugins:
  - search:
      separator: '[\s\-.,:;=()/]+'   # So that `pad_db` finds `radio.pad_db`.

not_in_nav: /source/
nav:
  - Home: index.md
  - tutorial.md
  - How-to:
      - how-to/bench.md
      - how-to/phaser.md
      - how-to/doctor.md
      - how-to/troubleshooting.md
      - how-to/open-bench.md
      - how-to/live.md
      - how-to/own-array.md
      - how-to/directions.md
      - how-to/calibration.md
      - how-to/drift.md
      - how-to/blind.md
      - how-to/python.md
      - how-to/paper-figure.md
      - how-to/reports.md
      - how-to/sweeps.md
      - how-to/watch.md
      - how-to/remote.md
      - how-to/ci.md
      - how-to/ports-over-rf.md
      - how-to/plans-on-a-bench.md
  - Explanation:
      - explanation/signs.md
      - explanation/choosing-a-controller.md
      - explanation/bench-reading.md
      - explanation/lists.md
      - explanation/calibration-methods.md
      - explanation/pilots-and-capacity.md
      - explanation/results.md
      - explanation/speed.md
      - explanation/architecture.md
  - Reference:
      - reference/glossary.md
      - reference/keys.md
      - reference/api.md
      - reference/exit-statuses.md
      - reference/arrays.md
      - reference/codes.md
      - reference/binary-ports.md
      - reference/gf2.md
      - reference/finite-models.md
      - reference/planning.md
      - reference/calibration-files.md
      - reference/run-files.md
      - reference/chips.md
      - reference/serial-protocol.md
      - reference/remote-protocol.md
      - reference/virtual-bench.md
      - reference/limits.md
  - contributing.md
