//! Asks a caller whether to give up, seldom enough for an inner loop.

const QUESTIONS_SKIPPED: u32 = 255;

#[derive(Clone, Copy)]
pub(super) struct Watch<'a> {
    ask: &'a (dyn Fn() -> bool + Sync),
    skipped: u32,
    cancelled: bool,
}

impl<'a> Watch<'a> {
    pub(super) fn new(ask: &'a (dyn Fn() -> bool + Sync)) -> Self {
        Self {
            ask,
            skipped: 0,
            cancelled: false,
        }
    }

    /// The last answer, which is renewed now and then.
    #[inline(always)]
    pub(super) fn is_cancelled(&mut self) -> bool {
        self.skipped += 1;
        if self.skipped > QUESTIONS_SKIPPED {
            self.is_cancelled_now()
        } else {
            self.cancelled
        }
    }

    pub(super) fn is_cancelled_now(&mut self) -> bool {
        self.skipped = 0;
        self.cancelled = self.cancelled || (self.ask)();
        self.cancelled
    }
}
