//! Help, completions, the shipped models and the command reference.

use crate::support::*;

fn commands(folder: &Folder) -> Vec<String> {
    let help = folder.run("--help").ok().stdout;
    let listed = help.lines().skip_while(|line| *line != "Commands:").skip(1);
    let names = listed.map_while(|line| line.split_whitespace().next());
    names
        .filter(|&name| name != "help")
        .map(String::from)
        .collect()
}

#[test]
fn every_command_has_an_example_and_the_reference_has_every_flag() {
    let (folder, reference) = (
        Folder::empty(),
        include_str!("../../../../docs/reference/commands.md"),
    );
    let commands = commands(&folder);
    assert_eq!(commands.len(), 15);
    for command in commands {
        let help = folder
            .run(&format!("{command} --help"))
            .ok()
            .prints(&["Example", &format!("\n  hints {command} ")])
            .stdout;
        assert!(reference.contains(&format!("## {command}\n")), "{command}");
        let words = help.split(|c: char| c != '-' && !c.is_alphanumeric());
        for flag in words.filter(|word| word.starts_with("--")) {
            assert!(
                reference.contains(flag),
                "docs/reference/commands.md lacks {flag}"
            );
        }
    }
}

#[test]
fn the_version_and_completions_are_printed() {
    let folder = Folder::empty();
    folder
        .run("--version")
        .ok()
        .prints(&[concat!("hints ", env!("CARGO_PKG_VERSION"))]);
    for shell in ["bash", "zsh", "fish", "powershell"] {
        folder
            .run(&format!("completions {shell}"))
            .ok()
            .prints(&["segment", "probabilities"]);
    }
}

#[test]
fn each_listed_model_can_be_saved_and_used() {
    let folder = Folder::new();
    folder.write_labels("blank.npy", &ndarray::ArrayD::zeros(vec![12, 12]));
    let list = folder.run("models").ok().stdout;
    let names: Vec<_> = list
        .lines()
        .filter_map(|line| line.split(' ').next())
        .collect();
    assert_eq!(
        names,
        [
            "brain",
            "heart",
            "abdomen",
            "axons",
            "cell",
            "brats",
            "brats-2023",
            "brats-2024",
            "brats-nnunet",
            "totalsegmentator",
            "retina"
        ]
    );
    for name in names {
        folder.write(
            "saved.toml",
            folder.run(&format!("models {name}")).ok().stdout,
        );
        folder.run("check blank.npy --model saved.toml").ok();
    }
}

#[test]
fn quiet_leaves_only_results() {
    assert_eq!(
        Folder::new()
            .run(&format!("{SEGMENT} -o out.npy --quiet"))
            .ok()
            .stderr,
        ""
    );
}
