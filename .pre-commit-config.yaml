# The fast part of `make test`. Turn it on with `make setup && .venv/bin/pre-commit install`.
repos:
  - repo: local
    hooks:
      - {id: ruff, name: ruff, entry: .venv/bin/ruff check --fix, language: system, types: [python]}
      - {id: format, name: format, entry: .venv/bin/ruff format, language: system, types: [python]}
      - id: no-data
        name: no source data in git
        entry: DVC keeps data files. Commit only the .dvc pointer.
        language: fail
        files: \.(xls|xlsx|parquet)$|^raw/.*(?<!\.dvc)$
        exclude: ^tests/stored/
