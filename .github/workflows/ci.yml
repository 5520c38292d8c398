# No hosted runner has run this yet. CONTRIBUTING.md says which of its parts were tried elsewhere.
name: CI

on:
  push:
    branches: [main]
    tags: ["v*"]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

env:
  # The oldest Rust that is supported: `rust-version` in Cargo.toml.
  RUSTUP_TOOLCHAIN: "1.95.0"
  HINTS_OFFLINE: "1"

jobs:
  check:
    name: Every test and lint
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0 # .ci/semver compares with the last release
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: rustup toolchain install "$RUSTUP_TOOLCHAIN" --profile minimal --component clippy,rustfmt
      - uses: actions/cache@v4
        with:
          path: ~/.cache/hints
          key: tools-${{ env.RUSTUP_TOOLCHAIN }}-${{ hashFiles('.ci/semver') }}
      - run: .ci/run
      - run: cargo package --workspace --exclude hints-py --exclude xtask

  build:
    name: Tests, binary and wheel on ${{ matrix.os }}
    runs-on: ${{ matrix.os }}
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-24.04, ubuntu-24.04-arm, macos-latest, windows-latest]
    defaults:
      run:
        shell: bash
    steps:
      - run: git config --global core.autocrlf false
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: rustup toolchain install "$RUSTUP_TOOLCHAIN" --profile minimal
      - run: cargo test --locked --workspace --no-fail-fast
      - name: Build the command, and run its demo
        run: |
          cargo build --locked --release --bin hints
          target/release/hints demo
          mkdir dist
          tar -czf "dist/hints-$RUNNER_OS-$RUNNER_ARCH.tar.gz" LICENSE-APACHE LICENSE-MIT \
            -C crates/hints-case/demo NOTICE.txt \
            -C ../../../target/release "hints${{ runner.os == 'Windows' && '.exe' || '' }}"
      - name: Build the wheel, and import it
        run: |
          pip install 'maturin>=1.9.4,<2'
          maturin build --locked --release --out dist
          pip install dist/*.whl
          python -c "import hints"
      - name: Build the source distribution
        if: matrix.os == 'ubuntu-24.04'
        run: maturin sdist --out dist
      - uses: actions/upload-artifact@v4
        with:
          name: hints-${{ runner.os }}-${{ runner.arch }}
          path: dist
