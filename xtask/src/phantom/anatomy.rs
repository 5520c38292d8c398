//! What each phantom shows, with the label values of the data set that it stands in for.
//!
//! Some blobs look like one label and belong to another, as in real scans, so that appearance alone
//! goes wrong and the rules have work to do.

use super::drawing::{Blob, Phantom, blob};

pub(crate) static BRAIN: Phantom = Phantom {
    shape: (144, 120),
    background: 0.0,
    noise: 11.0,
    has_mask: true,
    blobs: &[&[
        blob(1, 95, [60, 72], [54, 66]),
        // The fissure between the hemispheres is as dark as the ventricles.
        blob(1, 50, [60, 17], [2, 8]),
        blob(1, 50, [60, 127], [2, 8]),
        blob(2, 145, [60, 72], [42, 48]).folded(13.0, 0.13),
        blob(4, 115, [51, 80], [8, 12]),
        blob(4, 115, [69, 80], [8, 12]),
        blob(4, 112, [35, 66], [4, 12]).turned(15.0),
        blob(4, 112, [85, 66], [4, 12]).turned(-15.0),
        blob(3, 45, [53, 52], [4, 11]).turned(-25.0),
        blob(3, 45, [67, 52], [4, 11]).turned(25.0),
        blob(3, 45, [42, 98], [3, 5]).turned(30.0),
        blob(3, 45, [78, 98], [3, 5]).turned(-30.0),
    ]],
};

/// Lung, liver and the aorta.
const CHEST: &[Blob] = &[
    blob(0, 25, [92, 30], [20, 40]),
    blob(0, 105, [20, 88], [36, 16]).turned(15.0),
    blob(0, 175, [82, 78], [7, 7]),
];
const LEFT_HEART: &[Blob] = &[
    blob(2, 70, [52, 44], [23, 23]),
    blob(3, 200, [52, 44], [16, 16]),
];

const fn right_ventricle(value: i32) -> Blob {
    blob(value, 160, [30, 42], [19, 27])
}

/// As Sunnybrook labels it: the right ventricle is background.
pub(crate) static PAPILLARY_HEART: Phantom = Phantom {
    blobs: &[
        CHEST,
        &[right_ventricle(0)],
        LEFT_HEART,
        &[blob(4, 60, [58, 38], [3, 4]), blob(4, 60, [56, 52], [4, 3])],
    ],
    ..HEART
};

/// As ACDC labels it.
pub(crate) static TWO_VENTRICLES: Phantom = Phantom {
    blobs: &[CHEST, &[right_ventricle(1)], LEFT_HEART],
    ..HEART
};

const HEART: Phantom = Phantom {
    shape: (92, 96),
    background: 120.0,
    noise: 16.0,
    has_mask: false,
    blobs: &[],
};

/// Muscle around fat, and the spine.
const BODY: &[Blob] = &[
    blob(1, 115, [80, 60], [74, 54]),
    blob(1, 90, [80, 60], [68, 48]),
    blob(1, 230, [80, 90], [9, 9]),
];

pub(crate) static ABDOMEN: Phantom = Phantom {
    blobs: &[
        BODY,
        &[
            blob(2, 155, [131, 66], [9, 19]).turned(15.0), // spleen
            blob(3, 180, [56, 88], [11, 8]).turned(30.0),  // right kidney
            blob(4, 180, [105, 88], [11, 8]).turned(-30.0), // left kidney
            blob(5, 60, [72, 30], [5, 7]),                 // gallbladder
            blob(7, 150, [42, 52], [19, 28]).turned(30.0), // liver
            blob(8, 120, [103, 35], [17, 11]).turned(20.0), // stomach
            blob(9, 195, [87, 72], [5, 5]),                // aorta
            blob(10, 165, [71, 71], [6, 4]),               // vena cava
            blob(12, 140, [93, 57], [18, 4]).turned(10.0), // pancreas
        ],
    ],
    ..TORSO
};

pub(crate) static LIVER: Phantom = Phantom {
    blobs: &[
        BODY,
        &[
            blob(1, 150, [131, 66], [9, 19]).turned(15.0), // the spleen, which is body here
            blob(2, 158, [96, 34], [24, 12]).turned(15.0),
            blob(3, 150, [68, 40], [17, 20]),
            blob(4, 142, [42, 60], [23, 29]).turned(20.0),
            blob(5, 105, [100, 35], [6, 5]),
            blob(7, 100, [38, 64], [8, 8]),
        ],
    ],
    ..TORSO
};

const TORSO: Phantom = Phantom {
    shape: (120, 160),
    background: 20.0,
    noise: 11.0,
    has_mask: false,
    blobs: &[],
};
