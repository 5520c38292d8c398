//! A lower bound on the energy, and the labelling that it leads to.
