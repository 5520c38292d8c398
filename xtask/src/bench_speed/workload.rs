//! The problems that xtask/peers/workloads.py and ct_cases.py write.

use std::fmt;

use clap::ValueEnum;

#[derive(Clone, Copy, Debug, PartialEq, ValueEnum)]
#[value(rename_all = "snake_case")]
pub(super) enum Workload {
    BrainSlice,
    Axons,
    AxonsWide,
    Abdomen,
    HeartVolume,
    BrainBlock,
    BrainVolume,
    AxonsNarrow,
    BrainCube,
    BrainSliceX10,
    BrainBlockX10,
    WholeBody,
    WholeBodySoftmax,
    LiverCt,
    AbdomenCt,
}

use Workload::*;

impl Workload {
    /// The benchmark proper.
    pub(super) const MAIN: [Self; 7] = [
        BrainSlice,
        Axons,
        AxonsWide,
        Abdomen,
        HeartVolume,
        BrainBlock,
        BrainVolume,
    ];

    /// Those whose costs come from strokes.
    pub(super) const CT: [Self; 2] = [LiverCt, AbdomenCt];

    /// What changes, from which problem to which.
    pub(super) const SCALING: [(&str, [Self; 2]); 3] = [
        ("margin 8 against margin 2", [AxonsNarrow, AxonsWide]),
        ("ten times the pixels", [BrainSlice, BrainSliceX10]),
        ("ten times the voxels", [BrainBlock, BrainBlockX10]),
    ];

    /// Those whose moves are timed on each engine. The others' graphs take gigabytes.
    pub(super) const AS_GRAPHS: [Self; 5] =
        [BrainSlice, AxonsNarrow, Abdomen, HeartVolume, BrainCube];

    /// The whole brain has a billion arcs.
    pub(super) fn fits_textbook_graph(self) -> bool {
        self != BrainVolume
    }

    /// The folder of data that it is made from, and its scan there.
    pub(super) fn source(self) -> (&'static str, &'static str) {
        match self {
            Axons | AxonsWide | AxonsNarrow => ("axons", "sub-rat3_sample-data9_SEM.png"),
            Abdomen => ("abdomen/btcv/report", "ABD_001_110.png"),
            HeartVolume => ("heart/acdc/report", "patient001_frame01.nii.gz"),
            WholeBody | WholeBodySoftmax => (
                "abdomen/totalsegmentator",
                "example_seg_fast_force_split.nii.gz",
            ),
            _ => ("brain/report", "1000_SS.nii.gz"),
        }
    }
}

impl fmt::Display for Workload {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(self.to_possible_value().ok_or(fmt::Error)?.get_name())
    }
}
