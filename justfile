# List the recipes
default:
    @just --list

# Segment the embedded brain slice
demo:
    cargo run --release --bin hints -- demo

# Run the Rust tests
test:
    cargo test --workspace

# Test the proof in the paper's appendix, and that the test can fail
proof:
    cargo test -p hints-moves --lib appendix_proof -- --nocapture --test-threads 1

# Run every test and lint, Python's too
ci:
    .ci/run

# Check that programs written against the last release still compile
semver:
    .ci/semver

# Package each crate that can be published, and build it from its package
package:
    cargo package --workspace --exclude hints-py --exclude xtask

# Check that the workspace compiles for aarch64 and for Windows; CONTRIBUTING.md lists the compilers
cross $CC_x86_64_pc_windows_msvc="x86_64-w64-mingw32-gcc" $AR_x86_64_pc_windows_msvc="llvm-lib":
    rustup target add aarch64-unknown-linux-gnu x86_64-pc-windows-msvc
    PYO3_NO_PYTHON=1 cargo check --workspace --all-features --target aarch64-unknown-linux-gnu --target x86_64-pc-windows-msvc

# Install the `hints` command
install:
    cargo install --locked --path crates/hints-cli

# Time the min-cut engines and the optimisers with criterion
bench *args:
    cargo bench -p hints-maxflow -p hints-moves --bench engines --bench moves -- {{args}}

# Rerun the paper's experiments
bench-paper *args:
    cargo xtask bench-paper {{args}}

# Segment whole scans from strokes, beside three other tools
bench-scribbles *args:
    cargo xtask bench-scribbles {{args}}

# Apply the rules to a real network's output
bench-network *args:
    cargo xtask bench-network {{args}}

# Time the solver and its peers
bench-speed *args:
    cargo xtask bench-speed {{args}}
