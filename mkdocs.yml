site_name: aacn
site_description: An open Advanced Automatic Collision Notification backend
strict: true
use_directory_urls: false # so that site/index.html opens from the disk too
hooks: [scripts/manual/source_links.py]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: readthedocs
  highlightjs: false # the theme would fetch it from another host
  navigation_depth: 2
extra_css: [site.css]

markdown_extensions:
  - toc: {permalink: true}

nav:
  - Start here: index.md
  - Tutorial: tutorial.md
  - Guides:
      - guides/device-maker.md
      - guides/trackers.md
      - guides/can-bus.md
      - guides/psap-integrator.md
      - guides/operator.md
      - guides/production.md
      - guides/laboratory.md
      - guides/researcher.md
      - guides/testing.md
      - guides/load-testing.md
      - guides/tracing.md
  - Explanation:
      - architecture.md
      - reliability.md
      - security.md
      - voice.md
      - models.md
      - rf-verdicts.md
      - performance.md
      - papers.md
  - Reference:
      - reference/commands.md
      - reference/configuration.md
      - reference/messages.md
      - reference/limits.md
      - reference/protocol.md
      - reference/devices.md
      - reference/ecall.md
      - reference/trackers.md
      - reference/on-board-unit.md
      - reference/simulator.md
      - reference/psap.md
      - reference/console.md
      - reference/deploy.md
      - reference/operations.md
      - reference/crash-tests.md
      - reference/rf-monitor.md
      - reference/pulses.md
      - reference/study.md
      - reference/model-files.md
      - reference/tables.md
  - glossary.md
  - Contributing: source/CONTRIBUTING.md
