//! The case that is built in. Its files lie in this crate so that packages have them.

macro_rules! embedded {
    ($($name:literal),+) => {
        [$(($name, include_bytes!(concat!("../demo/", $name)))),+]
    };
}

/// The name and bytes of each file of the demo: a brain slice, scribbles, a model, and the notice
/// that must go with every copy of the slice.
pub const DEMO_FILES: [(&str, &[u8]); 4] =
    embedded!["t1.png", "scribbles.png", "model.toml", "NOTICE.txt"];
