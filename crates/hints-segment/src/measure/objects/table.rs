//! What is measured of each object.

use std::f64::consts::PI;

use hints_tree::Label;
use rayon::prelude::*;

use super::split::depths;
use crate::measure::voxels::Voxels;
use crate::measure::wall::Wall;
use crate::{Error, Model};

pub(super) struct Survey<'a> {
    pub(super) model: &'a Model,
    pub(super) voxels: Voxels,
    pub(super) axes: usize,
    /// In the unit of volumes.
    pub(super) pixel_size: f64,
    pub(super) map: &'a [Label],
    pub(super) ids: &'a [i32],
    /// Channel after channel; empty if there is none.
    pub(super) image: &'a [f32],
}

/// The pixels of each object.
struct Members {
    pixels: Vec<u32>,
    ends: Vec<usize>,
}

impl Members {
    fn new(ids: &[i32], count: usize) -> Self {
        let mut ends = vec![0; count + 1];
        ids.iter()
            .filter(|&&id| id != 0)
            .for_each(|&id| ends[id as usize] += 1);
        (1..=count).for_each(|id| ends[id] += ends[id - 1]);
        let (mut pixels, mut free) = (vec![0; ends[count]], ends.clone());
        for (pixel, &id) in (0..).zip(ids).filter(|&(_, &id)| id != 0) {
            pixels[free[id as usize - 1]] = pixel;
            free[id as usize - 1] += 1;
        }
        Self { pixels, ends }
    }

    /// A number for each object, from its pixels.
    fn column(&self, measure: impl Fn(&mut dyn Iterator<Item = usize>) -> f64 + Sync) -> Vec<f64> {
        let of_object = |ends: &[usize]| {
            measure(
                &mut self.pixels[ends[0]..ends[1]]
                    .iter()
                    .map(|&pixel| pixel as usize),
            )
        };
        self.ends.par_windows(2).map(of_object).collect()
    }
}

impl Survey<'_> {
    pub(super) fn columns(
        &self,
        count: usize,
        of: Label,
        holders: &[Label],
    ) -> Result<Vec<(String, Vec<f64>)>, Error> {
        let (tree, voxels, members) = (
            self.model.tree(),
            self.voxels,
            Members::new(self.ids, count),
        );
        let mut columns = vec![("object".into(), (1..=count).map(|id| id as f64).collect())];
        for axis in 0..self.axes {
            let along = |pixel| voxels.place(pixel)[3 - self.axes + axis] as f64;
            columns.push((
                format!("centre_{axis}"),
                members.column(|pixels| mean(pixels.map(along))),
            ));
        }
        let is_cut = members.column(|pixels| {
            f64::from(
                pixels
                    .filter(|&pixel| voxels.is_at_border(voxels.place(pixel)))
                    .count()
                    > 0,
            )
        });
        columns.push(("cut_by_border".into(), is_cut));
        let diameters = |top| {
            members.column(|pixels| {
                self.diameter(
                    pixels
                        .filter(|&pixel| tree.contains(top, self.map[pixel]))
                        .count(),
                )
            })
        };
        if let Some(&outermost) = holders.last() {
            let ratios = diameters(of).into_iter().zip(diameters(outermost));
            columns.push((
                "diameter_ratio".into(),
                ratios.map(|(inner, outer)| inner / outer).collect(),
            ));
        }
        let labels = tree.subtree(of).iter().rev().chain(holders);
        for &label in labels.filter(|&&label| !tree.is_artificial(label)) {
            let (name, is_own) = (tree.name(label), |&pixel: &usize| self.map[pixel] == label);
            let counts = members.column(|pixels| pixels.filter(is_own).count() as f64);
            let volumes = counts.iter().map(|count| count * self.pixel_size).collect();
            columns.push((format!("voxels_{name}"), counts));
            columns.push((format!("volume_{name}"), volumes));
            columns.push((format!("diameter_{name}"), diameters(label)));
            columns.push((
                format!("thickness_{name}"),
                self.thickness(&members, label)?,
            ));
            let channels = self.image.chunks(self.map.len());
            for (number, channel) in (1..).zip(channels.clone()) {
                let title = if channels.len() == 1 {
                    format!("mean_{name}")
                } else {
                    format!("mean{number}_{name}")
                };
                columns.push((
                    title,
                    members.column(|pixels| {
                        mean(pixels.filter(is_own).map(|pixel| channel[pixel].into()))
                    }),
                ));
            }
        }
        Ok(columns)
    }

    /// That of the disc or ball of as many pixels. One slice of a volume counts as a picture.
    fn diameter(&self, pixels: usize) -> f64 {
        let steps = self.voxels.long_axes().map(|axis| self.voxels.steps[axis]);
        let size = pixels as f64 * steps.product::<f64>();
        match self.voxels.long_axes().count() {
            3 => (6.0 * size / PI).cbrt(),
            2 => (4.0 * size / PI).sqrt(),
            _ => size,
        }
    }

    /// The median of a label that holds others, and else the width of the largest ball that fits in it.
    fn thickness(&self, members: &Members, label: Label) -> Result<Vec<f64>, Error> {
        let tree = self.model.tree();
        if tree.children(label).is_empty() {
            let depths = depths(self.voxels, self.map.iter().map(|&own| own == label))?;
            let deepest = |pixels: &mut dyn Iterator<Item = usize>| {
                pixels.map(|pixel| depths[pixel]).fold(0.0, f32::max)
            };
            return Ok(members.column(|pixels| match deepest(pixels) {
                depth if depth.is_normal() => 2.0 * f64::from(depth),
                _ => f64::NAN,
            }));
        }
        Ok(members.column(|pixels| {
            let mut pixels = pixels.peekable();
            let id = pixels.peek().map_or(0, |&first| self.ids[first]);
            let is_within =
                |pixel: usize| self.ids[pixel] == id && tree.contains(label, self.map[pixel]);
            let is_inner = |pixel: usize| self.map[pixel] != label && is_within(pixel);
            let wall = Wall {
                voxels: self.voxels,
                is_within,
                is_inner,
            };
            let thickness = wall.thickness(pixels.filter(|&pixel| is_within(pixel)));
            thickness.map_or(f64::NAN, |thickness| thickness.median)
        }))
    }
}

fn mean(values: impl Iterator<Item = f64>) -> f64 {
    let (sum, count) = values.fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    sum / count
}
