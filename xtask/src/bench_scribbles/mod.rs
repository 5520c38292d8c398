//! `cargo xtask bench-scribbles`: whole scans from strokes alone, beside the tools that users have.

mod case;
mod corrections;
mod picture;
mod python;
mod scaling;
mod set;
mod summary;
#[cfg(test)]
mod tests;

use std::fmt::Write;
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use clap::ValueEnum;
use hints_eval::Output;
use hints_segment::{Fitter, Model, ModelLabel, Starter};

pub(crate) use self::case::Case;
use self::corrections::Curves;
use self::python::Tools;
use self::set::Set;
use self::summary::Summary;
use crate::data::{DataArgs, Split, names_in, read_model};
use crate::python::PythonArgs;

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    data: DataArgs,
    /// Run only these sets [default: all]
    #[arg(long, value_name = "SET", value_delimiter = ',')]
    only: Vec<Set>,
    /// The cases to run
    #[arg(long, default_value = "report")]
    split: Split,
    /// The folder for the tables, pictures and label maps. Cases that it holds are used again
    #[arg(long, value_name = "DIR", default_value = "target/scribbles")]
    out: PathBuf,
    #[command(flatten)]
    python: PythonArgs,
    /// Run only HINTS
    #[arg(long)]
    no_peers: bool,
    /// A folder with model files to take in place of the shipped ones, such as heart.toml
    #[arg(long, value_name = "DIR")]
    models: Option<PathBuf>,
    /// First learn the models' mixes on `tune`, as the shipped ones were, into OUT/models
    #[arg(long)]
    learn: bool,
    /// Also time the first heart, and ten copies of it in one volume
    #[arg(long)]
    scaling: bool,
}

pub(crate) fn run(args: &Args) -> Result<()> {
    let sets = Set::value_variants().iter().copied();
    let sets: Vec<_> =
        (sets.filter(|set| args.only.is_empty() || args.only.contains(set))).collect();
    let mut tools = (!args.no_peers)
        .then(|| Tools::start(&args.python.program))
        .transpose()?;
    let (mut report, mut curves) = (String::new(), Vec::new());
    for own in sets.chunk_by(|a, b| a.starter == b.starter) {
        let shipped = own[0].starter.map(|s| model(args, s)).transpose()?;
        for &set in own {
            let mut section = run_set(args, set, shipped.as_ref(), tools.as_mut())?;
            if shipped.is_none() {
                let folders = cases(args, set, args.split)?;
                let model = read_model(&folders[0].join("model.toml"))?;
                let own = Curves::new(
                    set.to_string(),
                    &folders,
                    (&model, &set.scored(&model)),
                    tools.as_mut(),
                )?;
                writeln!(section, "{}", own.table())?;
                curves.push(own);
            }
            print!("{section}");
            report += &section;
        }
        if let Some(model) =
            shipped.filter(|_| args.scaling && own[0].starter == Set::HEART.starter)
        {
            let first = Case::read(&cases(args, Set::HEART, args.split)?[0])?;
            let section = scaling::table(&first, &model)?;
            print!("{section}");
            report += &section;
        }
    }
    if !curves.is_empty() {
        let path = args.out.join(format!("{}-corrections.svg", args.split));
        Output::new(path)?.write_bytes(corrections::plot(&curves)?)?;
    }
    let path = args.out.join(format!("{}.md", args.split));
    Output::new(&path)?.write_bytes(report)?;
    eprintln!(
        "The tables are in {}, with the pictures beside it.",
        path.display()
    );
    Ok(())
}

/// The model that a user would take, or the one that the flags ask for.
fn model(args: &Args, starter: Starter) -> Result<Model> {
    let name = format!("{starter}.toml");
    let given = args.models.as_ref().map(|folder| folder.join(&name));
    let text = match given.filter(|path| path.exists()) {
        Some(path) => hints_eval::Text::read(&path)?.into_string(),
        None => starter.text().into(),
    };
    let model = Model::from_toml(&text).with_context(|| name.clone())?;
    // Two scans are too few to learn a mix for each of its layers.
    if !args.learn || starter == Starter::Retina {
        return Ok(model);
    }
    let mut fitter = Fitter::for_scribbles(&model);
    for &set in Set::value_variants()
        .iter()
        .filter(|set| set.starter == Some(starter))
    {
        for folder in cases(args, set, Split::Tune)? {
            let case = Case::read(&folder)?;
            let (scribbles, spacing) = (case.scribbles(&model), Some(&case.spacing[..]));
            fitter.add_scribbled(case.image(), case.truth.clone(), scribbles, spacing)?;
        }
    }
    let (fit, folder) = (fitter.finish()?, args.out.join("models"));
    fs::create_dir_all(&folder)?;
    Output::new(folder.join(name))?.write_bytes(fit.to_toml_like(&text))?;
    Ok(fit.model)
}

fn cases(args: &Args, set: Set, split: Split) -> Result<Vec<PathBuf>> {
    cases_in(&args.python.program, &args.data.data, &args.out, set, split)
}

pub(crate) fn hearts(python: &Path, data: &Path, out: &Path) -> Result<Vec<PathBuf>> {
    cases_in(python, data, out, Set::HEART, Split::Report)
}

/// The folders of a set's cases, which are written first if need be.
fn cases_in(
    python: &Path,
    data: &Path,
    out: &Path,
    set: Set,
    split: Split,
) -> Result<Vec<PathBuf>> {
    let folder = out.join(format!("{set}/{split}"));
    if !folder.exists() {
        let source = set.source(split);
        if names_in(&data.join(&source))?.is_empty() {
            crate::fetch_data::ensure(data, &source)?;
        }
        // A set appears whole or not at all.
        fs::create_dir_all(out.join(set.to_string()))?;
        let partial = tempfile::tempdir_in(out)?;
        python::write_cases(python, data, partial.path(), set, split)?;
        let is_empty = names_in(partial.path())?.is_empty();
        ensure!(!is_empty, "{} holds no case", data.join(source).display());
        fs::rename(partial.keep(), &folder)?;
    }
    Ok(names_in(&folder)?
        .iter()
        .map(|name| folder.join(name))
        .collect())
}

/// Runs the methods in turn on each case, so that the machine's moods touch all alike.
fn run_set(
    args: &Args,
    set: Set,
    shipped: Option<&Model>,
    mut tools: Option<&mut Tools>,
) -> Result<String> {
    let folders = cases(args, set, args.split)?;
    let ours = match shipped {
        Some(chain) if set.starter == Some(Starter::Retina) => {
            vec![
                ("HINTS", chain.clone()),
                ("HINTS, flat", bare(chain, true)?),
            ]
        }
        Some(model) => vec![
            ("HINTS", model.clone()),
            ("HINTS, unfitted", bare(model, false)?),
        ],
        None => vec![(
            "HINTS, unfitted",
            read_model(&folders[0].join("model.toml"))?,
        )],
    };
    let model = &ours[0].1;
    let mut summary = Summary::new(model, set.scored(model));
    for folder in &folders {
        eprintln!("{}", folder.display());
        let case = Case::read(folder)?;
        let mut results = Vec::new();
        for (method, model) in &ours {
            let found = case.segment(model);
            let found = found.with_context(|| format!("{method} on {}", folder.display()))?;
            ensure!(found.report.violations == 0, "{method} broke a rule");
            case::write_labels(&labels_path(folder, method), &found.labels)?;
            results.push((*method, found.labels, found.report.seconds));
        }
        if let Some(tools) = tools.as_deref_mut() {
            for &tool in set.tools {
                let path = labels_path(folder, tool);
                let seconds = tools.run(tool, folder, &path)?;
                results.push((tool, case::read_labels(&path)?, seconds));
            }
        }
        for (method, labels, seconds) in &results {
            summary.add(method, &case, labels, *seconds)?;
        }
        let shown = results.iter().map(|(method, labels, _)| (*method, labels));
        Output::new(folder.join("picture.png"))?
            .write_bytes(picture::draw(&case, model, shown)?)?;
    }
    let mut section = String::new();
    writeln!(
        section,
        "## {set}: {} cases of `{}`\n",
        folders.len(),
        args.split
    )?;
    writeln!(section, "{}", summary.table())?;
    Ok(section)
}

fn labels_path(case: &Path, method: &str) -> PathBuf {
    case.join(format!(
        "{}.npy",
        method.to_lowercase().replace(',', "").replace(' ', "-")
    ))
}

/// The model that a user writes in a minute: the tree or a flat one, and which labels are local.
fn bare(model: &Model, is_flat: bool) -> Result<Model> {
    let tree = model.tree();
    let bare = model.channels().map(|(value, label)| {
        let name = tree.name(label);
        let parent = tree
            .parent(label)
            .map(|own| tree.name(if is_flat { tree.root() } else { own }));
        let bare = parent.map_or(ModelLabel::root(name), |parent| {
            ModelLabel::child(name, parent)
        });
        bare.value(value).local(model.is_local(label))
    });
    Ok(bare
        .fold(Model::builder(), |all, label| all.label(label))
        .build()?)
}
