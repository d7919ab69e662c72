//! Contains the panics of parsing libraries, which a damaged file may cause.

use std::sync::Once;
use std::{panic, thread};

const THREAD: &str = "qpso reader";

/// Runs `work` on its own thread, with a stack of at least `stack_bytes`. Returns `None` if it panics, or the
/// thread cannot start. The panic's message could quote the file, so it is not printed.
pub fn catch_panic<T: Send>(stack_bytes: usize, work: impl FnOnce() -> T + Send) -> Option<T> {
    static SILENCE: Once = Once::new();
    SILENCE.call_once(|| {
        let report = panic::take_hook();
        panic::set_hook(Box::new(move |details| {
            if thread::current().name() != Some(THREAD) {
                report(details);
            }
        }));
    });
    let builder = thread::Builder::new().name(THREAD.into()).stack_size(stack_bytes.max(8 << 20));
    thread::scope(|scope| builder.spawn_scoped(scope, work).ok()?.join().ok())
}
