site_name: delfor-gateway
site_dir: build/site
use_directory_urls: false  # so that the pages also open as files
theme:
  name: readthedocs
  highlightjs: false  # it would be loaded from another site
extra_css: [site.css]
strict: true
validation:
  omitted_files: warn
  anchors: warn
nav:
  - index.md
  - Get started:
      - translating.md
      - sheets.md
      - frames.md
      - running.md
      - refusals.md
  - How to:
      - partners.md
      - connecting.md
      - validating.md
      - migrating.md
      - portfolios.md
      - checks.md
      - matching.md
      - operations.md
      - team.md
      - http.md
      - backups.md
      - intraday.md
  - Reference:
      - commands.md
      - flags.md
      - settings.md
      - routes.md
      - formats.md
      - sheet-reference.md
      - sheet-layouts.md
      - own-formats.md
      - templates.md
      - findings.md
      - library.md
      - channels.md
      - console.md
      - glossary.md
  - Background:
      - service.md
      - ledger.md
      - mapping.md
      - assumptions.md
      - performance.md
      - contributing.md
