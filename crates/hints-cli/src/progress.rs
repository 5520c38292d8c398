//! Progress on standard error: a bar on a terminal, and a line now and then in a log.

use std::io::{IsTerminal, stderr};
use std::ops::ControlFlow;
use std::sync::{Arc, Mutex, Once};
use std::time::{Duration, Instant};

use hints_segment::Progress;
use indicatif::{ProgressBar, ProgressStyle};

use crate::console::{count, is_quiet, note};
use crate::interrupt;

const REDRAW: Duration = Duration::from_millis(100);
const LOG_INTERVAL: Duration = Duration::from_secs(10);

/// A bar that clears itself when dropped. Off a terminal it is hidden, and starts no thread.
fn bar(template: &str, length: usize) -> ProgressBar {
    if is_quiet() || !stderr().is_terminal() {
        return ProgressBar::hidden();
    }
    let style = ProgressStyle::with_template(template).expect("the templates are constants");
    let sweep = [
        "=>      ", " ==>    ", "   ==>  ", "     ==>", "      <=", "    <== ", "  <==   ",
        "<==     ", "        ",
    ];
    let bar = ProgressBar::new(length as u64)
        .with_style(style.progress_chars("=> ").tick_strings(&sweep));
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

/// The progress of one solve, whose length is not known beforehand.
pub(crate) struct Solve {
    bar: ProgressBar,
    last_shown: Mutex<Instant>,
}

impl Solve {
    pub(crate) fn start() -> Arc<Self> {
        Arc::new(Self {
            bar: bar("[{spinner}] {elapsed} {wide_msg}", 0).with_message("starting"),
            last_shown: Mutex::new(Instant::now()),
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

    pub(crate) fn finish(&self) {
        self.bar.finish_and_clear();
    }

    fn show(&self, progress: &Progress) {
        let Ok(mut last_shown) = self.last_shown.try_lock() else {
            return;
        };
        let in_log = self.bar.is_hidden();
        if last_shown.elapsed() < if in_log { LOG_INTERVAL } else { REDRAW } {
            return;
        }
        *last_shown = Instant::now();
        let mut message = count(progress.moves, "move");
        message.extend(
            progress
                .energy
                .map(|energy| format!(", energy {energy:.2}")),
        );
        message.extend(
            progress
                .lower_bound
                .map(|bound| format!(", lower bound {bound:.2}")),
        );
        if in_log {
            note(message)
        } else {
            self.bar.set_message(message)
        }
    }
}
