//! The search for a counterexample, which the claims and their failures share.

use std::fmt::Debug;

use proptest::prelude::*;
use proptest::test_runner::{TestError, TestRunner};

use crate::testing::config;

/// The smallest input found on which `claim` fails, and why it does.
pub(super) fn counterexample<T: Debug>(
    inputs: impl Strategy<Value = T>,
    claim: impl Fn(T) -> Result<(), TestCaseError>,
) -> Option<String> {
    // `PROPTEST_CASES` asks for a longer search.
    let cases = ProptestConfig::default().cases.max(1000);
    match TestRunner::new(config(cases)).run(&inputs, claim) {
        Ok(()) => None,
        Err(TestError::Fail(reason, _)) => Some(reason.to_string()),
        Err(TestError::Abort(reason)) => panic!("the search gave up: {reason}"),
    }
}
