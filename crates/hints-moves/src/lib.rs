//! The HINTS energy and its optimisers: Path-Moves, expansion, QPBO and a lower bound.
