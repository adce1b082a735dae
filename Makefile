PYTHON ?= python3
PINS := $(CURDIR)/constraints.txt

# The tests start hundreds of processes, and each would compile the source again.
unexport PYTHONDONTWRITEBYTECODE

# The tests' workers fill the cores, and an idle BLAS thread spins.
ONE_BLAS_THREAD := OPENBLAS_NUM_THREADS=1

.PHONY: demo example test quick soak mutants fuzz lint lint-js sanitize wheel bench clean
.PRECIOUS: .venvs/%/ready

demo: .venvs/demo/ready
	.venvs/demo/bin/hushcount demo

example: .venvs/server/ready
	.venvs/server/bin/python examples/run.py

test: .venvs/test/ready
	$(ONE_BLAS_THREAD) .venvs/test/bin/pytest -n auto --dist loadgroup $(ARGS)

QUICK = src tests/cli/test_pipeline.py tests/cli/test_slips.py tests/geometry/test_field.py \
	tests/ingest/test_tables.py tests/mechanisms/schemes tests/questions/labels tests/questions/test_views.py \
	tests/released/test_stored_files.py tests/results/test_histogram.py tests/results/test_totals.py \
	tests/storage/test_keeping.py tests/test_layout.py tests/test_mutants.py tests/test_randomness.py \
	tests/test_survey.py tests/test_tally.py tests/test_types.py tests/test_wire.py
quick: .venvs/test/ready
	$(ONE_BLAS_THREAD) .venvs/test/bin/pytest -n auto -q $(QUICK) $(ARGS)

soak: .venvs/test/ready
	.venvs/test/bin/python benchmarks/soak.py $(ARGS)

mutants: .venvs/test/ready
	.venvs/test/bin/python -m mutants $(ARGS)

FUZZ_SECONDS ?= 60
fuzz: .venvs/fuzz/ready
	.venvs/fuzz/bin/python -m fuzz --seconds $(FUZZ_SECONDS) $(ARGS)

lint: .venvs/test/ready
	.venvs/test/bin/ruff check
	.venvs/test/bin/ruff format --check
	.venvs/test/bin/mypy
	.venvs/test/bin/mypy tests/test_types.py
	.venvs/test/bin/pyright --pythonpath .venvs/test/bin/python tests/test_types.py
	.venvs/test/bin/lint-imports --no-cache

lint-js:
	cd clients/js && npm install --no-audit --no-fund && npm run lint

# Runs the kernel's tests on a copy that is built with the address and undefined-behaviour sanitisers.
sanitize: .venvs/test/ready
	set -e; copy=$$(mktemp -d); trap 'rm -rf "$$copy"' EXIT; cp -r src/hushcount "$$copy"; \
	CC=gcc CFLAGS="-O2 -g -Wall -Werror -fsanitize=address,undefined -fno-sanitize-recover=all" \
	.venvs/test/bin/python src/kernel/hatch_build.py "$$copy"; \
	PYTHONPATH="$$copy" ASAN_OPTIONS=detect_leaks=0 \
	LD_PRELOAD="$$(gcc -print-file-name=libasan.so) $$(gcc -print-file-name=libstdc++.so.6)" \
	.venvs/test/bin/pytest -q -s -p no:cacheprovider tests/geometry/test_kernel.py

# Builds the wheel from the sdist, installs it outside the checkout, and runs the demo there. Then checks the client's.
wheel: .venvs/test/ready
	rm -rf dist && .venvs/test/bin/python -m build
	set -e; away=$$(mktemp -d); trap 'rm -rf "$$away"' EXIT; cd "$$away"; \
	"$(CURDIR)/.venvs/test/bin/python" -m venv env; \
	env/bin/pip install -q --no-compile -c "$(PINS)" "$(CURDIR)"/dist/*.whl; \
	env/bin/hushcount --version | grep "compiled kernel"; \
	env/bin/hushcount demo; test -s hushcount-demo.png; \
	test -f env/lib/python*/site-packages/hushcount/py.typed; \
	"$(CURDIR)/clients/python/check.sh" "$(CURDIR)/.venvs/test/bin/python" "$$away/env"

bench: .venvs/bench/ready
	.venvs/bench/bin/python benchmarks/run.py $(ARGS)

clean:
	rm -rf .venvs dist src/hushcount/geometry/*.so

.venvs/%/ready: pyproject.toml constraints.txt $(wildcard src/kernel/*.[ch])
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "hushcount needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venvs/$*
	.venvs/$*/bin/pip install -q $(PIP_FLAGS) -c constraints.txt -e ".$(if $(filter demo,$*),,[$*])"
	touch $@
