# For a machine without ROS: everything, ROS included, is installed into $(VENV).
PYTHON ?= python3
VENV ?= .venv
# Further requirements, such as PINS='numpy==1.26.4'.
PINS ?=

BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint .ci/constraints.txt $(PINS)

.PHONY: env demo lint test clean

env: $(VENV)/.installed

demo: env
	$(BIN)/spef-emcc demo

lint: env
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy

test: lint
	$(BIN)/pytest

clean:
	rm -rf $(VENV) build dist *.egg-info

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: setup.py .ci/constraints.txt | $(BIN)/python
	$(INSTALL) --editable '.[ros,dev]'
	$(BIN)/spef-emcc build-messages
	$(BIN)/spef-emcc build-messages event_array_msgs dvs_msgs dv_ros2_msgs prophesee_event_msgs
	$(BIN)/python -m spef_emcc_ros.nodes.kernels
	touch $@
