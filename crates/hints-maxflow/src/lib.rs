//! Exact minimum cuts with whole-number capacities and infinite arcs.
