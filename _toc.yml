format: jb-book
root: book/index
parts:
  - caption: Before you start
    chapters:
      - file: book/primer
  - caption: The five papers
    numbered: 1
    chapters:
      - file: notebooks/stable_harvest
      - file: notebooks/optimal_harvest
      - file: notebooks/dimensionless_value
      - file: notebooks/competition_growth
      - file: notebooks/forest_scenarios
  - caption: Your own forest
    numbered: 1
    chapters:
      - file: notebooks/your_stand
      - file: notebooks/mixed_stand
      - file: notebooks/harvest_plan
  - caption: Decisions
    numbered: 1
    chapters:
      - file: notebooks/optimal_rotation
      - file: notebooks/cover_or_clearfell
      - file: notebooks/harvest_schedule
      - file: notebooks/property_plan
      - file: notebooks/harvest_risk
  - caption: Manual
    chapters:
      - file: book/rerun
      - file: book/measuring
      - file: book/input_files
      - file: book/harvest_plans
      - file: book/property_plans
      - file: book/estate_files
      - file: book/sweeps
      - file: book/teaching
      - file: book/publishing
      - file: book/benchmarks
      - file: book/adding_a_chapter
  - caption: Reference
    chapters:
      - file: book/methods
      - file: book/notation
      - file: book/errata
      - file: book/api
      - file: book/bibliography
