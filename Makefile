# Each target sets up what it needs in .venv first. docs/install.md describes the variables.
ROS_DISTRO ?= jazzy
PYTHON ?= python3
VENV ?= .venv
PYTEST_ARGS ?= --numprocesses 3 --dist loadfile

PIP := $(VENV)/bin/python -m pip install --quiet --use-pep517 --disable-pip-version-check
MADE := $(VENV)/.made
INDEX := $(VENV)/share/ament_index/resource_index/packages
SOURCED := $(wildcard $(addsuffix /rclpy,$(subst :, ,$(PYTHONPATH))))

ifeq ($(SOURCED),)
  FLAVOUR := wheels-$(ROS_DISTRO)
  TOO_NEW := (3, 14)
  PINS := --constraint requirements/python.txt
  ROS := --no-deps --requirement requirements/$(ROS_DISTRO).txt
  ifeq ($(wildcard requirements/$(ROS_DISTRO).txt),)
    $(error There are no wheels for ROS_DISTRO=$(ROS_DISTRO). Choose jazzy or kilted, or source your ROS 2)
  endif
else
  # Keep the NumPy that this ROS 2 and the system's libraries were built for. The one wheel puts
  # .venv/lib, and so the service type, on the library path without any activation.
  FLAVOUR := sourced-$(ROS_DISTRO)
  TOO_NEW := (4,)
  PINS := $(shell $(PYTHON) -c "import numpy; print('numpy==' + numpy.__version__)")
  VENV_FLAGS := --system-site-packages
  ROS := --ignore-installed --constraint requirements/jazzy.txt ros-wheels-bootstrapper
endif

# A Python that inherits this mark from another environment cannot load the ROS wheels.
unexport _ROS_WHEELS_BOOTSTRAP_COMPLETE

.PHONY: demo demo-gazebo gazebo test test-all test-oldest bench lint setup pins
.NOTPARALLEL:

demo: setup
	@$(VENV)/bin/irl_ros demo

# Gazebo comes first, so that a computer that cannot have it is told so at once.
demo-gazebo: gazebo setup $(MADE)/urdf
	@$(VENV)/bin/python examples/gazebo/standalone/demo.py

gazebo:
	@$(PYTHON) -B examples/gazebo/standalone/install.py >/dev/null

test: setup $(MADE)/extras
	$(VENV)/bin/python -m pytest -m "not long" $(PYTEST_ARGS)

test-all: setup $(MADE)/extras
	$(VENV)/bin/python -m pytest $(PYTEST_ARGS)

# All that needs no ROS, on the libraries of Ubuntu 22.04 and without DAQP, as rosdep leaves Humble.
OLDEST := $(VENV)-oldest
OLD_PIP := $(OLDEST)/bin/python -m pip install --quiet --disable-pip-version-check
test-oldest:
	test -d $(OLDEST) || $(PYTHON) -m venv $(OLDEST)
	@$(OLDEST)/bin/python -c 'import sys; sys.exit(0 if sys.version_info[:2] == (3, 10) else \
		"Remove $(OLDEST), and name a Python 3.10, as in: make test-oldest PYTHON=python3.10")'
	$(OLD_PIP) --requirement requirements/oldest.txt casadi mcap rosbags pytest-xdist "pytest<9"
	@# Pinocchio's wheels ask for a newer NumPy than they need.
	$(OLD_PIP) --no-deps $$(grep -oE '^(pin|libpinocchio|(lib)?coal|eigenpy|cmeel[a-z0-9-]*)==[^ ]+' requirements/python.txt)
	PYTHONPATH="$(CURDIR)" $(OLDEST)/bin/python -m pytest --ignore test/install $(PYTEST_ARGS)

bench: setup $(MADE)/extras
	$(PIP) $(PINS) pysindy==2.1.0 "mujoco[sysid]"
	$(VENV)/bin/python -m benchmarks $(BENCH_ARGS)

lint: $(MADE)/extras
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy

setup: $(MADE)/links $(MADE)/interfaces

# Resolve setup.py and requirements/*.in again, for every supported Python. Needs uv.
COMPILE := uv pip compile --quiet --upgrade --universal --python-version 3.10 --no-annotate \
	--custom-compile-command "make pins"
pins:
	$(COMPILE) setup.py --extra bags --extra urdf --extra dev -o requirements/python.txt
	$(COMPILE) requirements/jazzy.in -c requirements/python.txt -o requirements/jazzy.txt
	$(COMPILE) requirements/kilted.in -c requirements/python.txt -o requirements/kilted.txt

# An environment that was made here for another ROS 2 is emptied first.
$(MADE)/$(FLAVOUR):
	@$(PYTHON) -c 'import sys; sys.exit(0 if (3, 10) <= sys.version_info < $(TOO_NEW) else \
		"Set-up needs Python 3.10 to 3.13. Name one, as in: make demo PYTHON=python3.12")'
	@$(PYTHON) interfaces/build.py --check
	$(PYTHON) -m venv $(VENV_FLAGS) $(if $(wildcard $(MADE)),--clear) $(VENV)
	@mkdir -p $(MADE) && touch $@

$(MADE)/package: $(MADE)/$(FLAVOUR) setup.py requirements/python.txt
	$(PIP) $(PINS) --editable .
	@touch $@

# An editable install lacks the layout in which `ros2 run` and `ros2 launch` look.
$(MADE)/links: $(MADE)/package $(wildcard launch config examples/*)
	@rm -rf $(VENV)/lib/irl_ros $(VENV)/share/irl_ros
	@mkdir -p $(VENV)/lib/irl_ros $(VENV)/share/irl_ros $(INDEX)
	@ln -s $(addprefix ../../bin/,irl_ros irl_observer plant_simulator irl_plot) $(VENV)/lib/irl_ros
	@cp -rs $(addprefix "$(CURDIR)"/,package.xml launch config examples) $(VENV)/share/irl_ros
	@touch $(INDEX)/irl_ros $@

$(MADE)/ros: $(MADE)/$(FLAVOUR) $(wildcard requirements/$(ROS_DISTRO).txt) | $(MADE)/package
	$(PIP) $(ROS)
	@touch $@

$(MADE)/interfaces: $(MADE)/ros interfaces/CMakeLists.txt $(wildcard interfaces/srv/*) | $(MADE)/package
	$(VENV)/bin/python interfaces/build.py
	@touch $@

$(MADE)/urdf: $(MADE)/$(FLAVOUR) setup.py requirements/python.txt | $(MADE)/package
	$(PIP) $(PINS) pin xacro
	@touch $@

$(MADE)/extras: $(MADE)/$(FLAVOUR) setup.py requirements/python.txt | $(MADE)/package
	$(PIP) $(PINS) --editable ".[bags,urdf,dev]"
	@touch $@
