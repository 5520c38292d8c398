//! What the command counts for reading, writing, drawing and scoring, against a counting allocator.

use hints_eval::picture::{Figure, Legend, Panel};
use hints_eval::{Comparison, Geometry, ImageFile, LabelTable, NamedLabel, Output};
use ndarray::{Array2, ArrayD, Dimension};
use peak_alloc::PeakAlloc;

#[global_allocator]
static ALLOCATOR: PeakAlloc = PeakAlloc;

/// The buffers of a codec, for which the command has set more than this aside.
const BUFFERS: u64 = 1 << 20;

#[track_caller]
fn holds<T>(what: &str, counted: u64, work: impl FnOnce() -> T) {
    ALLOCATOR.reset_peak_usage();
    let before = ALLOCATOR.current_usage();
    work();
    let peak = (ALLOCATOR.peak_usage() - before) as u64;
    assert!(peak <= counted + BUFFERS, "{what}: {peak} > {counted}");
    assert!(counted <= 4 * peak, "{what}: {counted} for {peak}");
}

fn noise(shape: &[usize], levels: u64) -> ArrayD<i32> {
    let mix = |hash: u64, &x: &usize| (hash ^ x as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 7;
    ArrayD::from_shape_fn(shape, |at| {
        ((at.slice().iter().chain(&[1]).fold(7, mix) >> 20) % levels) as i32
    })
}

fn files() {
    let folder = tempfile::tempdir().unwrap();
    let (labels, grid) = (noise(&[900, 800], 256), Geometry::new(&[900, 800]));
    let named =
        |value| NamedLabel::new(format!("l{value}"), value).with_colour([value as u8, 0, 9]);
    let table: LabelTable = (0..256).map(named).collect();
    let output = |name: &str| {
        Output::new(folder.path().join(name))
            .unwrap()
            .with_labels(&table, None)
    };
    let written = ["a.nii.gz", "a.seg.nrrd", "a.mha", "a.png", "a.tif", "a.npy"];
    for name in written {
        let counted = Output::memory_to_write_labels(&grid, 0, 255);
        holds(name, counted, || {
            output(name).write_labels(labels.view(), &grid).unwrap()
        });
    }
    let painted = Vec::from_iter(labels.iter().flat_map(|&value| [value as u8, 0, 9]));
    output("painted.png")
        .write_rgb_png(800, 900, &painted)
        .unwrap();
    std::fs::create_dir(folder.path().join("masks")).unwrap();
    let mask = ArrayD::ones(grid.shape());
    output("masks/l1.nii")
        .write_labels(mask.view(), &grid)
        .unwrap();
    for name in written.into_iter().chain(["painted.png", "masks"]) {
        let file = ImageFile::open(folder.path().join(name)).unwrap();
        let file = file.with_labels(&table).unwrap();
        holds(name, file.memory_to_load(), || {
            file.read_statistics().unwrap()
        });
        holds(name, file.memory_to_read_f32(), || file.read_f32().unwrap());
        holds(name, file.memory_to_read_f64(), || file.read_f64().unwrap());
        holds(name, file.memory_to_read_labels(), || {
            file.read_labels().unwrap()
        });
    }
}

fn figure() {
    let labels: Array2<i32> = noise(&[479, 400], 3).into_dimensionality().unwrap();
    let scan = labels.mapv(|value| value as f32);
    holds("figure", Figure::memory_for(2, 479, 400), || {
        let panel = || {
            Panel::new("")
                .with_image(scan.view())
                .with_labels(labels.view())
        };
        let legend = Legend::new([(0, "a"), (1, "b"), (2, "c")]);
        Figure::new(legend).with_row([panel(), panel()]).to_png()
    });
}

fn surfaces() {
    let (truth, mut dot) = (noise(&[250, 200], 2), ArrayD::zeros(vec![250, 200]));
    dot[[9, 9]] = 1;
    let comparison = Comparison::new(dot.view(), truth.view()).unwrap();
    holds("surfaces", comparison.memory_for_surfaces(1, &[]), || {
        comparison.surface(&[1])
    });
}

/// One test, since the allocator counts for the whole process.
#[test]
fn each_stage_holds_no_more_than_is_counted_nor_far_less() {
    files();
    figure();
    surfaces();
}
