repos:
  - repo: local
    hooks:
      - id: lint
        name: ruff, mypy, cython-lint and clang-format
        entry: make lint
        language: system
        pass_filenames: false
        types_or: [python, pyi, cython, c++]
