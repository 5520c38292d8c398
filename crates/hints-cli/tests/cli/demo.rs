//! `hints demo`.

use crate::support::*;

#[test]
fn the_demo_finds_a_brain_and_prints_how_to_do_it_again() {
    let folder = Folder::empty();
    let ran = folder.run("demo").ok();
    let labels = folder.labels("hints-demo/labels.png");
    // Unscribbled pixels of the air, the insula, the frontal lobe, a ventricle and the thalamus.
    let places = [[150, 180], [40, 80], [120, 50], [57, 126], [76, 98]];
    assert_eq!(places.map(|place| labels[place]), [0, 1, 2, 3, 4]);
    let check = "--model hints-demo/model.toml --scribbles hints-demo/scribbles.png";
    folder
        .run(&format!("check hints-demo/labels.png {check}"))
        .ok();
    folder
        .run(&format!("check hints-demo/flawed.png {check}"))
        .exits(1);

    std::fs::remove_file(folder.path("hints-demo/labels.png")).unwrap();
    folder
        .run(
            ran.stdout
                .lines()
                .last()
                .unwrap()
                .trim()
                .strip_prefix("hints")
                .unwrap(),
        )
        .ok();
    assert_eq!(folder.labels("hints-demo/labels.png"), labels);
}

#[test]
fn the_demo_spares_the_users_files() {
    Folder::new().refuses("demo -o .", &["model.toml", "another folder"]);
    let folder = Folder::empty();
    folder.write("labels.png", "mine");
    folder.refuses("demo -o .", &["labels.png"]);
}
