# List the recipes
default:
    @just --list

# Segment the embedded brain slice
demo:
    cargo run --release --bin hints -- demo

# Run the Rust tests
test:
    cargo test --workspace

# Run every test and lint, Python's too
ci:
    .ci/run

# Install the `hints` command
install:
    cargo install --locked --path crates/hints-cli

# Rerun the paper's experiments
bench-paper *args:
    cargo xtask bench-paper {{args}}

# Time the solver and its peers
bench-speed *args:
    cargo xtask bench-speed {{args}}
