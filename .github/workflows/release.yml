# Builds wheels and programs for a tag, and keeps them as the run's artifacts. It publishes nothing.
name: release
on:
  push:
    tags: ["v*"]
permissions:
  contents: read

jobs:
  build:
    strategy:
      fail-fast: false
      matrix:
        include:
          - { runner: ubuntu-24.04, platform: linux-x86_64 }
          - { runner: ubuntu-24.04-arm, platform: linux-aarch64 }
          - { runner: macos-15, platform: macos-aarch64 }
    runs-on: ${{ matrix.runner }}
    steps:
      - uses: actions/checkout@v4
        with:
          persist-credentials: false
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"

      # The daemons by themselves, so that they get nothing of the lab.
      - name: Programs
        run: |
          rustup update stable && rustup default stable
          cargo=(cargo)
          if [ "$RUNNER_OS" = Linux ]; then
            # Built in this image, the programs need glibc 2.28 like the wheel, and not the runner's.
            cargo=(docker run --rm --user "$(id -u)" --env HOME --volume "$HOME:$HOME" --workdir "$PWD"
              "quay.io/pypa/manylinux_2_28_$(uname -m)" "$HOME/.cargo/bin/cargo")
          fi
          "${cargo[@]}" build --release --locked -p qpso-ta -p qpso-tp -p qpso-participant
          "${cargo[@]}" build --release --locked -p qpso
          target/release/qpso run --column email examples/customers/*.csv
          mkdir dist programs
          cp target/release/qpso{,-ta,-tp,-participant} LICENSE-* README.md programs
          tar -czf "dist/qpso-$GITHUB_REF_NAME-${{ matrix.platform }}.tar.gz" -C programs .

      - name: Wheel
        uses: PyO3/maturin-action@v1
        with:
          args: --release --out dist --target-dir target/wheel
          manylinux: "2_28"
      - name: Try the wheel
        run: |
          pip install dist/*.whl
          qpso run --column email examples/customers/*.csv

      - uses: actions/upload-artifact@v4
        with:
          name: qpso-${{ matrix.platform }}
          path: dist
