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

# Install the `hints` command
install:
    cargo install --locked --path crates/hints-cli

# Rerun the paper's experiments
bench-paper *args:
    cargo xtask bench-paper {{args}}

# Segment whole scans from strokes, beside three other tools
bench-scribbles *args:
    cargo xtask bench-scribbles {{args}}

# Time the solver and its peers
bench-speed *args:
    cargo xtask bench-speed {{args}}
