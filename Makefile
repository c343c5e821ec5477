CARGO ?= cargo
SUITE = $(CARGO) test --locked --features test-hooks --test suite --

.PHONY: bench boot build kernel lint reference soak soak-cases soak-dangling soak-differential soak-fuzz soak-inference soak-mutation test test-install

# Boots an example on both bare-metal architectures.
boot: build
	$(CARGO) run --quiet --release -- run examples/hello.bitc --target riscv64
	$(CARGO) run --quiet --release -- run examples/hello.bitc --target x86_64

# Boots the example kernel to its shell, on a disk that is kept. TARGET=x86_64 chooses the other architecture.
kernel: TARGET ?= riscv64
kernel: build
	truncate --size '>1M' target/kernel-disk.img
	$(CARGO) run --quiet --release -- run examples/kernel/main.bitc --target $(TARGET) --drive target/kernel-disk.img

# Leaves the compiler in target/release/bitcc.
build:
	@scripts/install-packages build
	$(CARGO) build --locked --release

# Writes docs/reference from the comments in lib.
reference:
	@scripts/install-packages build
	$(CARGO) build --locked --features test-hooks --profile test
	scripts/write-reference target/debug/bitcc docs/reference

# Runs every test, or with ONLY=text those whose names contain it.
test:
	@scripts/install-packages test
	$(CARGO) test --locked --features test-hooks --profile dev --lib -- --quiet $(ONLY)
	$(SUITE) --quiet $(ONLY)

# Measures against clang, gcc and rustc. ONLY="time sha256" chooses parts, and programs or shapes.
bench:
	@scripts/install-packages test
	$(CARGO) bench --locked --bench bench -- $(ONLY)

# Installs from the packaged crate and from git, and boots a program with each.
test-install:
	@scripts/install-packages build
	scripts/test-install

# The long form of the random tests, which docs/testing.md describes. Each test is named as it ends, to show progress.
FIRST_SEED ?= 0
HOST_PROGRAMS ?= 20000
BARE_PROGRAMS ?= 1000
MUTANTS ?= 5000
VIEW_PROGRAMS ?= 10000
VIEW_MUTANTS ?= 5000
INFERRED_PROGRAMS ?= 500
FUZZ_SECONDS ?= 1800

soak: soak-cases soak-differential soak-dangling soak-mutation soak-inference soak-fuzz

soak-cases:
	@scripts/install-packages test
	BITCC_EVERY_TARGET=1 $(SUITE) cases/

soak-differential:
	@scripts/install-packages test
	BITCC_FIRST_SEED=$(FIRST_SEED) BITCC_HOST_PROGRAMS=$(HOST_PROGRAMS) BITCC_BARE_PROGRAMS=$(BARE_PROGRAMS) \
	    $(SUITE) differential/

soak-dangling:
	@scripts/install-packages test
	rm -rf target/tmp/dangling
	BITCC_FIRST_SEED=$(FIRST_SEED) BITCC_VIEW_PROGRAMS=$(VIEW_PROGRAMS) BITCC_VIEW_MUTANTS=$(VIEW_MUTANTS) $(SUITE) dangling/
	sed -E 's/^([a-z-]+) ([a-z]+)-.*/\2s \1/' target/tmp/dangling/*.log | sort | uniq -c

soak-mutation:
	@scripts/install-packages test
	BITCC_FIRST_SEED=$(FIRST_SEED) BITCC_MUTANTS=$(MUTANTS) $(SUITE) mutation/

soak-inference:
	@scripts/install-packages test
	BITCC_FIRST_SEED=$(FIRST_SEED) BITCC_INFERRED_PROGRAMS=$(INFERRED_PROGRAMS) $(SUITE) inference/generated/

soak-fuzz:
	@scripts/install-packages build
	scripts/fuzz $(FUZZ_SECONDS)

lint:
	@scripts/install-packages lint
	$(CARGO) fmt --check
	$(CARGO) fmt --check --manifest-path fuzz/Cargo.toml
	$(CARGO) clippy --locked --all-targets -- -D warnings
	$(CARGO) clippy --locked --all-targets --features test-hooks -- -D warnings
	shellcheck scripts/* .ci/run
