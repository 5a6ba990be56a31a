//! Runs one process, and measures it.

use std::hash::{DefaultHasher, Hasher};
use std::io::{self, Read, Write};
use std::process::{Command, Stdio};
use std::sync::{Arc, Mutex, PoisonError, RwLock};
use std::thread;
use std::time::Instant;

use esolift_runtime::os::descriptors::Standard;
use wait4::Wait4;

/// What a pipe holds.
const CHUNK: usize = 64 << 10;
/// How much of an output is kept, to compare with a run that was cut off. The rest is only hashed,
/// so that many runs of a talkative program fit in memory.
const MAX_KEPT: usize = 256 << 10;

/// Our standard input, as far as any run has taken it, so that each run gets the same.
#[derive(Clone, Default)]
pub struct Input(Arc<(RwLock<Vec<u8>>, Mutex<()>)>);

impl Input {
    /// Nothing is ever read from a person.
    fn feed(&self, mut pipe: impl Write) -> io::Result<()> {
        let (recorded, reading) = &*self.0;
        let from = |position: usize| -> Vec<u8> {
            let recorded = recorded.read().unwrap_or_else(PoisonError::into_inner);
            recorded[position..recorded.len().min(position + CHUNK)].to_vec()
        };
        let mut position = 0;
        while !Standard::Input.is_terminal() {
            let known = from(position);
            pipe.write_all(&known)?;
            position += known.len();
            if known.is_empty() {
                // The feeder of an earlier run may still be waiting for more.
                let _turn = reading.lock();
                let mut more = vec![0; CHUNK];
                if from(position).is_empty() {
                    let count @ 1.. = Standard::Input.read(&mut more)? else { break };
                    recorded.write().unwrap_or_else(PoisonError::into_inner).extend(&more[..count]);
                }
            }
        }
        Ok(())
    }
}

#[derive(Default, PartialEq)]
pub struct Output {
    pub start: Vec<u8>,
    pub length: u64,
    hash: u64,
}

fn digest(mut pipe: impl Read) -> io::Result<Output> {
    let mut output = Output::default();
    let mut hasher = DefaultHasher::new();
    let mut chunk = Vec::new();
    while pipe.by_ref().take(CHUNK as u64).read_to_end(&mut chunk)? > 0 {
        hasher.write(&chunk);
        output.length += chunk.len() as u64;
        output.start.extend(chunk.drain(..).take(MAX_KEPT - output.start.len()));
    }
    Ok(Output { hash: hasher.finish(), ..output })
}

/// Times are in seconds.
pub struct Measured {
    pub compile: f64,
    pub run: f64,
    pub peak_bytes: u64,
    /// Nothing if a signal ended it.
    pub status: Option<i32>,
    pub output: Output,
    pub errors: Vec<u8>,
}

/// All of the time is put down to running.
pub fn measure(mut command: Command, input: &Input) -> io::Result<Measured> {
    let (output, to_output) = io::pipe()?;
    let (errors, to_errors) = io::pipe()?;
    let start = Instant::now();
    let mut child = command.stdin(Stdio::piped()).stdout(to_output).stderr(to_errors).spawn()?;
    // It holds the other ends of the pipes.
    drop(command);
    let input = input.clone();
    let pipe = child.stdin.take();
    thread::Builder::new().spawn(move || pipe.map(|pipe| input.feed(pipe)))?;
    let errors = thread::Builder::new().spawn(|| digest(errors))?;
    let output = digest(output)?;
    let usage = child.wait4()?;
    Ok(Measured {
        compile: 0.0,
        run: start.elapsed().as_secs_f64(),
        peak_bytes: usage.rusage.maxrss,
        status: usage.status.code(),
        output,
        errors: errors.join().unwrap_or_else(|payload| std::panic::resume_unwind(payload))?.start,
    })
}
