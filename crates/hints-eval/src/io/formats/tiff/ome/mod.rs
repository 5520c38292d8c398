//! OME-TIFF: XML that says which page of which file holds each plane of each image.

mod set;

use std::path::PathBuf;

use roxmltree::{Document, Node};

use self::set::children;
use super::directory::Tiff;
use super::spacing::in_millimetres;
use super::stack::{Stack, only_first_series};
use crate::io::error::{ErrorKind, Result, damaged, within};
use crate::io::formats::detached::data_file;
use crate::io::formats::spelling::utf8_or_latin1;
use crate::io::limits::MAX_METADATA_BYTES;
use set::Set;

pub(super) fn is_description(text: &str) -> bool {
    text.starts_with('<') && (text.contains("<OME") || text.contains(":OME"))
}

/// The first image that has planes in this file, and the file that its XML came from if that is
/// another. `None`, with a warning, if the XML tells nothing.
pub(super) fn stack(
    tiff: &Tiff,
    xml: &str,
    warnings: &mut Vec<String>,
) -> Result<Option<(Stack, Option<PathBuf>)>> {
    let give_up = |cause: String, warnings: &mut Vec<String>| {
        warnings.push(format!(
            "{cause}, so its spacing, channels and time points are not known from it"
        ));
        Ok(None)
    };
    let own = match Document::parse(xml) {
        Ok(document) => document,
        Err(cause) => return give_up(format!("its OME-XML is broken ({cause})"), warnings),
    };
    let uuid = own.root_element().attribute("UUID");
    let pointer = children(own.root_element(), "BinaryOnly").next();
    let (companion, text, other);
    let document = match pointer.and_then(|pointer| pointer.attribute("MetadataFile")) {
        None => {
            companion = None;
            &own
        }
        Some(name) => {
            (companion, text) = match data_file(&tiff.path, name) {
                Ok(path) => (Some(path.clone()), read_xml(path)?),
                Err(ErrorKind::MissingPart { .. }) => {
                    return give_up(
                        format!(
                            "it is one of several files, and `{name}` with their OME-XML is missing"
                        ),
                        warnings,
                    );
                }
                Err(error) => return Err(error),
            };
            other = Document::parse(&text)
                .map_err(|cause| damaged(format!("the OME-XML in `{name}` is broken ({cause})")))?;
            &other
        }
    };
    let images = children(document.root_element(), "Image");
    let images: Vec<_> = images
        .filter_map(|image| children(image, "Pixels").next())
        .collect();
    let set = Set::new(tiff, uuid, &images);
    let is_here =
        |pixels: &Node| children(*pixels, "TiffData").any(|data| set.other_file(data).is_none());
    let index = images.iter().position(is_here).unwrap_or(0);
    let Some(&pixels) = images.get(index) else {
        return give_up("its OME-XML describes no image".into(), warnings);
    };
    let mut stack = set.stack(pixels, warnings)?;
    if stack.pages.is_empty() {
        return give_up("its OME-XML describes other files".into(), warnings);
    }

    let used = stack
        .pages
        .iter()
        .filter(|page| page.path == tiff.path)
        .count();
    let unused = tiff
        .directories()
        .filter(|one| !one.is_preview())
        .count()
        .saturating_sub(used);
    if images.len() == 1 && unused > 0 {
        warnings.push(only_first_series(unused));
    }
    if images.len() > 1 {
        let (count, number) = (images.len(), index + 1);
        warnings.push(format!(
            "it describes {count} series, and only series {number} is read; \
             save another as a file of its own to use it"
        ));
    }
    if (document.descendants()).any(|node| node.tag_name().name().starts_with("ModuloAlong")) {
        warnings.push(
            "it folds a further axis, such as angle, \
             phase or lifetime, into its slices, channels or time points"
                .into(),
        );
    }

    stack.spacing = ["X", "Y", "Z"].map(|axis| {
        let size = pixels.attribute(&*format!("PhysicalSize{axis}"))?;
        let unit = pixels.attribute(&*format!("PhysicalSize{axis}Unit"));
        in_millimetres(size.trim().parse().ok()?, unit.unwrap_or("um"), warnings)
    });
    Ok(Some((stack, companion)))
}

/// The XML of a companion file, or of another TIFF of the set.
fn read_xml(path: PathBuf) -> Result<String> {
    if let Ok(tiff) = Tiff::open(&path) {
        let first = tiff.directories().next().map(|first| first.descriptions());
        let mut descriptions = first.transpose()?.into_iter().flatten();
        return Ok(descriptions
            .find(|text| is_description(text))
            .unwrap_or_default());
    }
    within(
        MAX_METADATA_BYTES,
        path.metadata()?.len().into(),
        "bytes of OME-XML",
    )?;
    Ok(utf8_or_latin1(&std::fs::read(path)?).into_owned())
}
