CARGO ?= cargo

.PHONY: boot build test lint

# Boots an example on both bare-metal architectures.
boot: build
	$(CARGO) run --quiet --release -- run examples/hello.bitc --target riscv64
	$(CARGO) run --quiet --release -- run examples/hello.bitc --target x86_64

# Leaves the compiler in target/release/bitcc.
build:
	@scripts/install-packages build
	$(CARGO) build --locked --release

# Runs every test, or with ONLY=text those whose names contain it.
test:
	@scripts/install-packages test
	$(CARGO) test --locked --profile checked -- --quiet $(ONLY)

lint:
	@scripts/install-packages lint
	$(CARGO) fmt --check
	$(CARGO) clippy --locked --all-targets -- -D warnings
	shellcheck scripts/* .ci/run
