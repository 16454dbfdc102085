# On a tag such as v0.1.0, builds plumbline for each system and attaches the packages to that tag's release.
name: Release

on:
  push:
    tags: ["v[0-9]*"]

permissions:
  contents: read

defaults:
  run:
    shell: bash

jobs:
  package:
    name: ${{ matrix.name }}
    runs-on: ${{ matrix.runner }}
    container: ${{ matrix.container }}
    timeout-minutes: 90
    strategy:
      fail-fast: false
      matrix:
        include:
          # The container sets the oldest C library that the Linux packages run on.
          - { name: linux, runner: ubuntu-latest, container: "buildpack-deps:bookworm", formats: deb tar }
          - { name: windows, runner: windows-latest, formats: zip }
          - { name: macos-arm, runner: macos-latest, formats: tar }
          # Orbbec's driver is for this processor only.
          - { name: macos-intel, runner: macos-15-intel, formats: tar }
    steps:
      - name: Keep the files' line endings
        run: git config --global core.autocrlf false
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - name: Hold the tag against Cargo.toml
        run: |
          grep -qxF "version = \"${GITHUB_REF_NAME#v}\"" <(sed '/^$/q' Cargo.toml) ||
            { echo "::error::$GITHUB_REF_NAME is not the version in Cargo.toml"; exit 1; }
      - name: Build and pack
        run: scripts/package ${{ matrix.formats }}
      - name: Check the .deb
        if: matrix.name == 'linux'
        run: scripts/check-package
      - uses: actions/upload-artifact@v5
        with:
          name: ${{ matrix.name }}
          path: target/packages/plumbline*
          if-no-files-found: error

  release:
    needs: package
    # One system's failure does not hold back the others' packages.
    if: ${{ !cancelled() }}
    runs-on: ubuntu-latest
    permissions:
      contents: write
    env:
      GH_TOKEN: ${{ github.token }}
      GH_REPO: ${{ github.repository }}
    steps:
      - uses: actions/download-artifact@v6
        with:
          merge-multiple: true
      - name: Attach the packages
        run: |
          sha256sum plumbline* >SHA256SUMS
          gh release view "$GITHUB_REF_NAME" >/dev/null 2>&1 ||
            gh release create "$GITHUB_REF_NAME" --verify-tag --generate-notes
          gh release upload "$GITHUB_REF_NAME" --clobber plumbline* SHA256SUMS
