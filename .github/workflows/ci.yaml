name: CI

on:
  push:
    branches: [main]
  pull_request:

jobs:
  wheels:
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v4
      - run: sudo apt-get update && sudo apt-get install -y build-essential python3-dev python3-venv
      - run: .ci/run

  jazzy-wheels:
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v4
      - run: sudo apt-get update && sudo apt-get install -y build-essential python3-dev python3-venv
      - run: make test-jazzy

  arm-without-ros:
    runs-on: ubuntu-24.04-arm
    steps:
      - uses: actions/checkout@v4
      - run: sudo apt-get update && sudo apt-get install -y build-essential python3-dev python3-venv
      - run: make demo
      - run: make test

  ros:
    runs-on: ${{ matrix.runner }}
    strategy:
      fail-fast: false
      matrix:
        distro: [humble, jazzy, kilted, lyrical]
        runner: [ubuntu-24.04, ubuntu-24.04-arm]
        exclude:
          - {distro: kilted, runner: ubuntu-24.04-arm}
    steps:
      - uses: actions/checkout@v4
      - name: Build the image
        run: docker build --build-arg ROS_DISTRO=${{ matrix.distro }} -t spef_emcc_ros .
      - name: Start as any user
        run: docker run --rm --network none --shm-size 2g --user 12345 spef_emcc_ros spef-emcc demo --out /tmp/demo.gif
      - name: Test
        run: >
          docker run --rm --network none --shm-size 2g spef_emcc_ros
          python -m colcon test --packages-select spef_emcc_ros
          --return-code-on-test-failure --event-handlers console_direct+
