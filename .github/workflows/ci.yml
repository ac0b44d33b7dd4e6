name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  check:
    runs-on: ubuntu-24.04
    # Ubuntu's Chromium is a snap, and Debian 12 has Python 3.11, the oldest that we support.
    container: debian:12
    timeout-minutes: 60
    steps:
      - name: Install what the Makefile cannot
        run: apt-get update && apt-get install --yes ca-certificates git make python3 python3-venv
      - uses: actions/checkout@v4
        with:
          persist-credentials: false
      - run: git config --global --add safe.directory "$PWD"
      - run: .ci/run
      - run: make long
