//! The figures of Isack et al., "Efficient optimization for hierarchically-structured interacting
//! segments (HINTS)", CVPR 2017, which were measured on other scans.

use super::record::Solver;

/// F1, precision and recall in hundredths, for each scored column.
type Row = &'static [[u8; 3]];

/// The paper's X: no pixel got the label.
pub(super) const NEVER: [u8; 3] = [0; 3];

pub(super) struct Published {
    path_moves: Row,
    qpbo: Row,
    expansion: Row,
    /// The percentage of pixels that QPBO left unlabelled.
    pub(super) unlabelled: f64,
}

impl Published {
    pub(super) fn row(&self, solver: Solver) -> Row {
        match solver {
            Solver::PathMoves => self.path_moves,
            Solver::Qpbo => self.qpbo,
            Solver::Expansion => self.expansion,
            Solver::Certified => &[],
        }
    }
}

pub(super) const TABLE_1: Published = Published {
    path_moves: &[[92, 87, 97], [92, 92, 93], [85, 78, 93], [83, 92, 76]],
    qpbo: &[[83, 87, 80], [90, 92, 88], [82, 83, 82], [81, 93, 71]],
    expansion: &[[32, 88, 19], [56, 46, 74], [4, 2, 56], [37, 23, 92]],
    unlabelled: 2.8,
};

/// Expansion's last F1 is as printed. Its own precision and recall give 0.20.
pub(super) const TABLE_2: Published = Published {
    path_moves: &[[92, 87, 97], [93, 93, 93], [84, 77, 92], [84, 90, 79]],
    qpbo: &[[53, 82, 39], [90, 95, 85], [77, 84, 71], [79, 90, 71]],
    expansion: &[NEVER, [58, 47, 76], [5, 3, 50], [2, 11, 91]],
    unlabelled: 8.5,
};

pub(super) const TABLE_3: Published = Published {
    path_moves: &[[95, 95, 95]],
    qpbo: &[[95, 95, 95]],
    expansion: &[[93, 94, 92]],
    unlabelled: 0.0,
};

pub(super) const TABLE_4: Published = Published {
    path_moves: &[[88, 92, 85]],
    qpbo: &[[85, 93, 78]],
    expansion: &[[82, 89, 76]],
    unlabelled: 10.8,
};

/// The paper shows this example in pictures, and gives no scores.
pub(super) const LIVER: Published = Published {
    path_moves: &[],
    qpbo: &[],
    expansion: &[],
    unlabelled: 7.4,
};
