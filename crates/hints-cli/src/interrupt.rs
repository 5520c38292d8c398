//! What signals do. Ctrl-C ends the process at once, except while there is a result to save.

use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, LazyLock};

use signal_hook::consts::SIGINT;
use signal_hook::flag;

struct Flags {
    pressed: Arc<AtomicBool>,
    fatal: Arc<AtomicBool>,
}

static FLAGS: LazyLock<Flags> = LazyLock::new(|| {
    let (pressed, fatal) = (Arc::<AtomicBool>::default(), Arc::<AtomicBool>::default());
    // Should this fail, Ctrl-C keeps its default action, which loses no earlier result.
    let _ = flag::register_conditional_default(SIGINT, Arc::clone(&fatal))
        .and_then(|_| flag::register(SIGINT, Arc::clone(&pressed)));
    Flags { pressed, fatal }
});

/// Whether Ctrl-C was pressed since the first call, from which on it no longer ends the process.
/// Once this has said yes, another Ctrl-C does.
pub(crate) fn stop_requested() -> bool {
    let pressed = FLAGS.pressed.load(SeqCst);
    FLAGS.fatal.store(pressed, SeqCst);
    pressed
}

/// Makes a write past `ulimit -f` an error that is reported and cleaned up, rather than a kill.
pub(crate) fn survive_file_size_limit() {
    #[cfg(unix)]
    let _ = flag::register(signal_hook::consts::SIGXFSZ, Arc::default());
}
