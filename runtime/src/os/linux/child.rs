//! Child processes. Each starts with default signals, whatever this process has inherited or set.

use std::ffi::OsStr;
use std::io::{self, Read};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::process::CommandExt;
use std::process::{Command, Output, Stdio};
use std::thread;
use std::time::Duration;

use super::{cleanup, signals};

fn with_default_signals(command: &mut Command) -> &mut Command {
    // SAFETY: the calls that this makes are allowed between fork and exec.
    unsafe {
        command.pre_exec(|| {
            signals::reset_all();
            Ok(())
        })
    }
}

/// Runs a command with `sh -c`, and returns at most `max_bytes` of its standard output.
pub fn shell_output(command: &[u8], max_bytes: usize) -> io::Result<Vec<u8>> {
    let mut shell = Command::new("sh");
    shell.arg("-c").arg(OsStr::from_bytes(command)).stdout(Stdio::piped());
    let mut child = with_default_signals(&mut shell).spawn()?;
    let pipe = child.stdout.take().expect("the output is piped");
    let mut output = Vec::new();
    let read = pipe.take(max_bytes as u64).read_to_end(&mut output);
    child.wait()?;
    read.map(|_| output)
}

/// Runs a tool to its end, and collects what it prints. If a signal ends this process meanwhile,
/// the tool and all that it has started are killed first.
pub fn run_tool(command: &mut Command) -> io::Result<Output> {
    command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped()).process_group(0);
    let (child, _guard) = cleanup::guard(|| {
        let child = with_default_signals(command).spawn()?;
        let group = ProcessGroup(child.id() as libc::pid_t);
        io::Result::Ok((child, group))
    })?;
    child.wait_with_output()
}

struct ProcessGroup(libc::pid_t);

impl Drop for ProcessGroup {
    fn drop(&mut self) {
        /// A killed process may still finish a system call, such as one that makes a file. The
        /// wait has a limit because one that nobody reaps stays in the group for ever.
        const MAX_MILLISECONDS: usize = 100;
        if signals::caught().is_none() {
            return;
        }
        for _ in 0..MAX_MILLISECONDS {
            // SAFETY: this has no preconditions. It fails once the group is empty.
            if unsafe { libc::killpg(self.0, libc::SIGKILL) } != 0 {
                return;
            }
            thread::sleep(Duration::from_millis(1));
        }
    }
}
