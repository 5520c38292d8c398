//! A perceptron with one hidden layer, trained by stochastic gradient descent on cross-entropy.

use std::array::from_fn;

use super::features::{COUNT, Features};

const HIDDEN: usize = 32;
/// How often training sees each example, on average.
const EPOCHS: usize = 5;
/// The first step size. It falls to 0 in a straight line.
const RATE: f32 = 0.02;

type Hidden = [f32; HIDDEN];

/// A voxel's features and its true channel.
pub(super) type Example = (Features, usize);

/// A linear congruential generator, so that every run draws the same numbers.
#[derive(Default)]
pub(super) struct Draws(u64);

impl Draws {
    pub(super) fn below(&mut self, count: usize) -> usize {
        self.0 = self
            .0
            .wrapping_mul(6_364_136_223_846_793_005)
            .wrapping_add(1_442_695_040_888_963_407);
        (((self.0 >> 32) * count as u64) >> 32) as usize
    }

    fn weights(&mut self) -> Hidden {
        from_fn(|_| self.below(1001) as f32 / 1000.0 - 0.5)
    }
}

pub(super) struct Network {
    /// For each feature, its weight in each hidden unit.
    inputs: [Hidden; COUNT],
    biases: Hidden,
    /// For each channel, the weights of the hidden units and a bias.
    outputs: Vec<(Hidden, f32)>,
}

impl Network {
    pub(super) fn train(examples: &[&Example], channels: usize) -> Self {
        let mut draws = Draws::default();
        let mut network = Self {
            inputs: from_fn(|_| draws.weights()),
            biases: draws.weights(),
            outputs: vec![([0.0; HIDDEN], 0.0); channels],
        };
        let (steps, mut errors) = (EPOCHS * examples.len(), vec![0.0; channels]);
        for step in 0..steps {
            let rate = RATE * (1.0 - step as f32 / steps as f32);
            network.learn(examples[draws.below(examples.len())], rate, &mut errors);
        }
        network
    }

    /// A plane of probabilities for each channel.
    pub(super) fn predict(&self, voxels: &[Features]) -> Vec<f32> {
        let mut planes = vec![0.0; self.outputs.len() * voxels.len()];
        let mut shares = vec![0.0; self.outputs.len()];
        for (index, voxel) in voxels.iter().enumerate() {
            self.forward(voxel, &mut shares);
            for (channel, &share) in shares.iter().enumerate() {
                planes[channel * voxels.len() + index] = share;
            }
        }
        planes
    }

    /// Fills in each channel's probability, and returns the hidden layer.
    fn forward(&self, voxel: &Features, shares: &mut [f32]) -> Hidden {
        let mut hidden = self.biases;
        for (&feature, weights) in voxel.iter().zip(&self.inputs) {
            add_scaled(&mut hidden, feature, weights);
        }
        let hidden = hidden.map(|sum| sum.max(0.0));
        for (share, (weights, bias)) in shares.iter_mut().zip(&self.outputs) {
            *share = bias + weights.iter().zip(&hidden).map(|(a, b)| a * b).sum::<f32>();
        }
        let largest = shares.iter().copied().fold(f32::MIN, f32::max);
        shares
            .iter_mut()
            .for_each(|share| *share = (*share - largest).exp());
        let total: f32 = shares.iter().sum();
        shares.iter_mut().for_each(|share| *share /= total);
        hidden
    }

    fn learn(&mut self, (voxel, truth): &Example, rate: f32, errors: &mut [f32]) {
        let hidden = self.forward(voxel, errors);
        errors[*truth] -= 1.0;
        let mut blame = [0.0; HIDDEN];
        for (&error, (weights, bias)) in errors.iter().zip(&mut self.outputs) {
            add_scaled(&mut blame, error, weights);
            add_scaled(weights, -rate * error, &hidden);
            *bias -= rate * error;
        }
        let blame = from_fn(|unit| if hidden[unit] > 0.0 { blame[unit] } else { 0.0 });
        add_scaled(&mut self.biases, -rate, &blame);
        for (&feature, weights) in voxel.iter().zip(&mut self.inputs) {
            add_scaled(weights, -rate * feature, &blame);
        }
    }
}

fn add_scaled(sums: &mut Hidden, factor: f32, terms: &Hidden) {
    sums.iter_mut()
        .zip(terms)
        .for_each(|(sum, term)| *sum += factor * term);
}
