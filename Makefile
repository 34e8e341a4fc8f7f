# Each target sets up what it needs in a virtual environment of its own, inside this folder.
#
#   make demo          the filter and a simulated robot as ROS 2 processes; ARGS=warehouse, base, car, arm or drone for others
#   make test          every test, in JOBS processes; ARGS go to pytest
#   make test-kilted   the node's tests on ROS 2 Kilted
#   make test-humble   the core's tests on Humble's Python 3.10, numpy 1.21 and scipy 1.8
#   make lint          style, types and the direction of imports
#   make bench         the speed comparison
#   make clean         remove the environments

PYTHON ?= python3
JOBS ?= 2
PYTHON310 ?= env PYENV_VERSION=3.10 python3.10

# The wheels re-execute Python to set their library path. One environment's must not leak into another's.
unexport _ROS_WHEELS_BOOTSTRAP_COMPLETE
WITHOUT_ROS := env -u AMENT_PREFIX_PATH -u LD_LIBRARY_PATH -u PYTHONPATH -u RMW_IMPLEMENTATION -u ROS_DISTRO

SOURCED_ROS := $(and $(ROS_DISTRO),$(shell command -v ros2))
ifdef SOURCED_ROS
  VENV := .venv-on-$(ROS_DISTRO)
  VENV_FLAGS := --system-site-packages
  # The distribution's message libraries were compiled against its own major version of numpy.
  ROS_NEEDS := "numpy==$(shell $(PYTHON) -c 'import numpy; print(numpy.__version__.split(".")[0])').*"
else
  VENV := .venv
  ROS_EXTRA := [ros]
endif

create = $(1) -m venv $(2) $(@D) && $(WITHOUT_ROS) $(INSTALL) --upgrade pip
INSTALL = $(@D)/bin/python -m pip install -qq
BUILD_MESSAGES = $(@D)/bin/python test/interfaces/build.py || echo "Messages are missing: the tests that need them will skip."

.PHONY: demo test test-kilted test-humble lint bench clean

demo: $(VENV)/ready
	$(VENV)/bin/stt-filter demo $(ARGS)

test: $(VENV)/ready-to-test
	$(VENV)/bin/python -m pytest --numprocesses $(JOBS) --dist loadfile $(ARGS)

test-kilted: .venv-kilted/ready
	$(WITHOUT_ROS) .venv-kilted/bin/python -m pytest test/nodes $(ARGS)

test-humble: .venv-humble/ready
	$(WITHOUT_ROS) .venv-humble/bin/python -m pytest test/core test/settings test/runtime $(ARGS)

lint: $(VENV)/ready-to-lint
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy
	$(VENV)/bin/lint-imports --no-cache

bench: .venv-bench/ready
	$(WITHOUT_ROS) .venv-bench/bin/python benchmarks/speed.py $(ARGS)

clean:
	rm -rf .venv .venv-* *.egg-info

$(VENV)/ready: setup.py requirements.txt Makefile
	@echo "Setting up $(VENV). That takes a minute or two, once."
	$(call create,$(PYTHON),$(VENV_FLAGS))
	$(INSTALL) --editable ".$(ROS_EXTRA)" $(ROS_NEEDS)
	touch $@

$(VENV)/ready-to-test: $(VENV)/ready
	$(INSTALL) --editable ".[test]" $(ROS_NEEDS)
	$(BUILD_MESSAGES)
	touch $@

$(VENV)/ready-to-lint: $(VENV)/ready
	$(INSTALL) --editable ".[lint]" $(ROS_NEEDS)
	touch $@

.venv-kilted/ready: setup.py requirements.txt Makefile
	$(call create,$(WITHOUT_ROS) $(PYTHON))
	$(WITHOUT_ROS) $(INSTALL) --editable ".[ros-kilted,test]"
	$(WITHOUT_ROS) $(BUILD_MESSAGES)
	touch $@

.venv-humble/ready: setup.py requirements.txt Makefile
	$(call create,$(WITHOUT_ROS) $(PYTHON310))
	$(WITHOUT_ROS) $(INSTALL) --editable . hypothesis pytest \
		"matplotlib==3.5.*" "numpy==1.21.*" "scipy==1.8.*"
	touch $@

.venv-bench/ready: setup.py requirements.txt Makefile
	$(call create,$(WITHOUT_ROS) $(PYTHON))
	$(WITHOUT_ROS) $(INSTALL) --editable ".[bench]"
	touch $@
