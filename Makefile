PYTHON ?= python3
PINS := $(CURDIR)/constraints.txt

.PHONY: demo example test quick soak mutants fuzz lint lint-js wheel bench clean
.PRECIOUS: .venvs/%/ready

demo: .venvs/demo/ready
	.venvs/demo/bin/hushcount demo

example: .venvs/server/ready
	.venvs/server/bin/python examples/app/run.py

test: .venvs/test/ready
	.venvs/test/bin/pytest -n auto --dist loadgroup $(ARGS)

QUICK = src tests/cli tests/geometry tests/ingest tests/mechanisms tests/questions/labels \
	tests/released/test_stored_files.py tests/results/test_histogram.py tests/results/test_totals.py \
	tests/storage/test_foreign.py tests/storage/test_keeping.py tests/test_layout.py tests/test_mutants.py \
	tests/test_randomness.py tests/test_survey.py tests/test_tally.py tests/test_types.py tests/test_wire.py
quick: .venvs/test/ready
	.venvs/test/bin/pytest -n auto -q $(QUICK) $(ARGS)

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

# Installs the built wheel outside the checkout, and runs the demo there. Then checks the client's.
wheel: .venvs/test/ready
	rm -rf dist && .venvs/test/bin/python -m build --wheel
	set -e; away=$$(mktemp -d); trap 'rm -rf "$$away"' EXIT; cd "$$away"; \
	"$(CURDIR)/.venvs/test/bin/python" -m venv env; \
	env/bin/pip install -q -c "$(PINS)" "$(CURDIR)"/dist/*.whl; \
	env/bin/hushcount demo; test -s hushcount-demo.png; \
	test -f env/lib/python*/site-packages/hushcount/py.typed; \
	"$(CURDIR)/clients/python/check.sh" "$(CURDIR)/.venvs/test/bin/python" "$$away/env"

bench: .venvs/bench/ready
	.venvs/bench/bin/python benchmarks/run.py $(ARGS)

clean:
	rm -rf .venvs dist

.venvs/%/ready: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "hushcount needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venvs/$*
	.venvs/$*/bin/pip install -q -c constraints.txt -e ".$(if $(filter demo,$*),,[$*])"
	touch $@
