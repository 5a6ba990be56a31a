//! Runs Java's shutdown hooks when a signal ends the process, as the `java` command does.

use std::convert::Infallible;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use jni::{JavaVM, jni_sig, jni_str};

use super::Jni;
use crate::os::signals::{self, Signal};
use crate::os::{cleanup, clock, stack};

/// Whether the hooks have run, for a signal or because the program ended.
static HAVE_RUN: AtomicBool = AtomicBool::new(false);

struct Hooks(JavaVM);

pub(super) fn run_on_signal(machine: JavaVM) {
    let Ok(((), guard)) = cleanup::guard(|| Ok::<_, Infallible>(((), Hooks(machine))));
    // The JVM lasts as long as the process.
    std::mem::forget(guard);
}

/// Notes that the JVM has ended in the ordinary way.
pub(super) fn note_end() {
    HAVE_RUN.store(true, Ordering::SeqCst);
}

impl Drop for Hooks {
    fn drop(&mut self) {
        if !signals::caught().is_some_and(Signal::is_polite) || HAVE_RUN.load(Ordering::SeqCst) {
            return;
        }
        let machine = self.0.clone();
        let run = move || {
            _ = machine.attach_current_thread_for_scope(|env| -> Jni {
                let class = jni_str!("java/lang/Shutdown");
                env.call_static_method(class, jni_str!("shutdown"), jni_sig!("()V"), &[]).map(drop)
            });
            note_end();
        };
        // A thread that enters a JVM which is ending never comes back, so this one stays outside.
        if stack::in_background(Duration::ZERO, run).is_ok() {
            while !HAVE_RUN.load(Ordering::SeqCst) {
                clock::sleep(Duration::from_millis(1));
            }
        }
    }
}
