//! Progress on standard error: a bar on a terminal, and a line now and then in a log.

use std::io::{IsTerminal, stderr};
use std::ops::ControlFlow;
use std::sync::{Arc, Mutex, Once};
use std::time::{Duration, Instant};

use hints_segment::Progress;
use indicatif::{ProgressBar, ProgressStyle};

use crate::console::{count, is_quiet, join, note};
use crate::interrupt;

const REDRAW: Duration = Duration::from_millis(100);
const LOG_INTERVAL: Duration = Duration::from_secs(10);
const STEPS: usize = 1000;
/// The share of the bar that reading takes, and so does writing.
const FILES_SHARE: f64 = 0.1;

/// A bar that clears itself when dropped. Off a terminal it is hidden, and starts no thread.
fn bar(template: &str, length: usize) -> ProgressBar {
    if is_quiet() || !stderr().is_terminal() {
        return ProgressBar::hidden();
    }
    let style = ProgressStyle::with_template(template).expect("the templates are constants");
    let bar = ProgressBar::new(length as u64).with_style(style.progress_chars("=> "));
    bar.enable_steady_tick(REDRAW);
    bar
}

/// A bar over a known number of things.
pub(crate) fn counter(things: &str, length: usize) -> ProgressBar {
    bar(
        &format!("[{{bar:30}}] {{pos}}/{{len}} {things}, {{elapsed}}"),
        length,
    )
}

/// The progress of one case, from its files to its files.
pub(crate) struct Meter {
    bar: ProgressBar,
    last_logged: Mutex<Instant>,
}

impl Meter {
    pub(crate) fn start() -> Arc<Self> {
        let bar = bar("[{bar:20}] {percent:>3}% {elapsed} {wide_msg}", STEPS);
        Arc::new(Self {
            bar: bar.with_message("reading the files"),
            last_logged: Mutex::new(Instant::now()),
        })
    }

    /// Shows progress. When certifying, it passes Ctrl-C on once there is a bound to return.
    pub(crate) fn observer(
        self: &Arc<Self>,
        certify: bool,
    ) -> impl Fn(&Progress) -> ControlFlow<()> + use<> {
        let (this, hint) = (Arc::clone(self), Once::new());
        move |progress| {
            if certify && progress.lower_bound.is_some() {
                if interrupt::stop_requested() {
                    return ControlFlow::Break(());
                }
                hint.call_once(|| {
                    this.bar
                        .suspend(|| note("certifying; Ctrl-C keeps the best result so far"))
                });
            }
            this.show(progress);
            ControlFlow::Continue(())
        }
    }

    pub(crate) fn begin_writing(&self) {
        self.advance(1.0, "writing the labels".into());
    }

    pub(crate) fn finish(&self) {
        self.bar.finish_and_clear();
    }

    fn show(&self, progress: &Progress) {
        let Ok(mut last_logged) = self.last_logged.try_lock() else {
            return;
        };
        if !self.bar.is_hidden() {
            self.advance(progress.done, describe(progress));
        } else if last_logged.elapsed() >= LOG_INTERVAL {
            *last_logged = Instant::now();
            note(describe(progress));
        }
    }

    fn advance(&self, done: f64, message: String) {
        let position = STEPS as f64 * (FILES_SHARE + (1.0 - 2.0 * FILES_SHARE) * done);
        self.bar
            .set_position(self.bar.position().max(position as u64));
        self.bar.set_message(message);
    }
}

fn describe(progress: &Progress) -> String {
    let parts = [
        Some(progress.stage.to_string()),
        (progress.moves > 0).then(|| count(progress.moves, "move")),
        (progress.energy).map(|energy| format!("energy {energy:.2}")),
        (progress.lower_bound).map(|bound| format!("lower bound {bound:.2}")),
    ];
    join(parts.into_iter().flatten(), ", ")
}
