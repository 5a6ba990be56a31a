//! Runs bytecode.
//!
//! The machine must allow the call depths that native code does, and let the runtime find roots and
//! places in the same way. So [`execute`] is one loop that does not recurse. Its frames are in a
//! second stack, which the runtime provides, and begin with the same two words as native ones.
//!
//! That stack grows upwards, and a callee's frame starts where its caller's ends. The caller writes
//! the arguments straight into it:
//!
//! ```text
//! | caller's frame | return address | 0 | parameters, values | roots | the callee's frame ...
//!   slot 0           1                2   FIRST_PARAM                  `a` of a call step
//! ```
//!
//! A return address points to the step after a call. The call's own `target` is where the result
//! goes. A runtime function gets a frame too, which the runtime starts its walk from. If it fails,
//! `execute` simply returns, and the frames are abandoned.
//!
//! # Why it is sound
//!
//! No slot or jump is checked as it is used. `emit` makes them from verified IR: a jump stays in
//! its function, and a slot lies in the function's frame or among the arguments of the next. Each
//! call checks that the new frame *starts* within the stack, and the runtime leaves room for two of
//! the largest frames past that: one for the frame itself, and one for the arguments that it writes
//! before the next check. The IR's own loads and stores are valid by the front end's promise.

#![allow(unsafe_code, reason = "the IR's loads and stores are raw memory accesses")]

use esolift_ir::{BinaryOp, Comparison, Conversion, UnaryOp};
use esolift_runtime::run::{Run, STACK_OVERFLOW};
use esolift_runtime::{Executable, Function, Image};

use super::bytecode::{
    Bytecode, CALLER_FRAME, FIRST_PARAM, Opcode, RETURN_ADDRESS, Slot, Step, ZERO, with_operators,
};

pub fn executable(mut bytecode: Bytecode, image: Image) -> Executable {
    let functions = std::mem::take(&mut bytecode.functions).into_iter();
    let functions = functions
        .map(|(start, calls)| (&raw const bytecode.steps[start] as usize, calls))
        .collect();
    // SAFETY: `enter` runs steps, and these stay where they are for as long as the bytecode lives.
    unsafe { Executable::new(image, enter, functions, bytecode.frames, Box::new(bytecode)) }
}

#[derive(Clone, Copy)]
struct Frame(*mut u64);

impl Frame {
    /// # Safety
    /// The slot must lie within the stack.
    #[inline(always)]
    unsafe fn get(self, slot: Slot) -> u64 {
        // SAFETY: as the caller promises.
        unsafe { *self.0.add(slot as usize) }
    }

    /// # Safety
    /// As for [`Self::get`].
    #[inline(always)]
    unsafe fn set(self, slot: Slot, word: u64) {
        // SAFETY: as the caller promises.
        unsafe { *self.0.add(slot as usize) = word }
    }

    /// Starts a frame at a slot of this one.
    ///
    /// # Safety
    /// As for [`Self::get`].
    #[inline(always)]
    unsafe fn open(self, slot: Slot, return_address: *const Step) -> Self {
        // SAFETY: as the caller promises.
        unsafe {
            let inner = Self(self.0.add(slot as usize));
            inner.set(CALLER_FRAME, self.0 as u64);
            inner.set(RETURN_ADDRESS, return_address as u64);
            inner.set(ZERO, 0);
            inner
        }
    }
}

/// What the outermost frame returns to. The call never runs: it only tells `Return` to put the
/// result in slot 0, where `Leave` finds it. Neither step is in the runtime's table of calls, so
/// its walk of the stack ends here.
static OUTERMOST: [Step; 2] =
    [Step { target: 0, ..Step::new(Opcode::Call) }, Step { a: 0, ..Step::new(Opcode::Leave) }];

/// # Safety
/// As for [`esolift_runtime::Enter`].
unsafe extern "C" fn enter(run: *mut Run, function: usize, first: u64, second: u64) -> u64 {
    // SAFETY: the second stack is unused past the frame of the runtime function that is running, if
    // any, and has room past its end for two more frames.
    unsafe {
        let stack = (*run).second_stack();
        // If the runtime is calling the program back, the frames that wait for it must stay.
        let waiting = (*run).link.exit_frame;
        let start = if waiting == 0 { stack.start } else { waiting + 8 * FIRST_PARAM as usize };
        if start > stack.end {
            return (STACK_OVERFLOW.invoke)(run, &first);
        }
        // One word at `start` stands in for a caller's frame, and takes the result.
        let frame = Frame(start as *mut u64).open(1, OUTERMOST.as_ptr().add(1));
        frame.set(FIRST_PARAM, first);
        frame.set(FIRST_PARAM + 1, second);
        execute(run, function as *const Step, frame, stack.end)
    }
}

/// Calls the runtime with the arguments in `frame`. Gives nothing if that ended the run.
///
/// # Safety
/// The frame must hold the function's arguments, and be the innermost.
#[inline(always)]
unsafe fn call_runtime(run: *mut Run, function: &Function, frame: Frame) -> Option<u64> {
    // SAFETY: as the caller promises.
    unsafe {
        let args = frame.0.add(FIRST_PARAM as usize);
        (*run).link.exit_frame = frame.0 as usize;
        let result = (function.invoke)(run, args);
        ((*run).link.failed == 0).then_some(result)
    }
}

/// # Safety
/// `next` must be the start of a function that was emitted from valid IR, and `frame` hold its
/// arguments. Its slots and jumps are then in range, and its memory accesses valid.
unsafe fn execute(run: *mut Run, mut next: *const Step, mut frame: Frame, ceiling: usize) -> u64 {
    loop {
        // SAFETY: as the caller promises.
        unsafe {
            let here = next;
            let step = &*here;
            next = next.add(1);
            let left = || frame.get(step.a);
            let right = || frame.get(step.b) | step.immediate;
            let distance = || (frame.get(step.b) << step.shift).wrapping_add(step.immediate);
            let address = || left().wrapping_add(distance());
            let destination = || here.offset(step.target as i32 as isize);
            let put = |word: u64| frame.set(step.target, word);

            macro_rules! dispatch {
                (
                    [$($unary:ident)*] [$($binary:ident)*] [$($conversion:ident)*]
                    [$($comparison:ident $jump:ident),*]
                ) => {
                    match step.opcode {
                        $(Opcode::$unary => put(UnaryOp::$unary.eval(step.ty, right())),)*
                        $(Opcode::$binary => {
                            put(BinaryOp::$binary.eval(step.ty, left(), right()))
                        })*
                        $(Opcode::$conversion => {
                            put(Conversion::$conversion.eval(step.ty, step.to, right()))
                        })*
                        $(Opcode::$comparison => {
                            put(Comparison::$comparison.eval(step.ty, left(), right()).into())
                        })*
                        $(Opcode::$jump => {
                            if Comparison::$comparison.eval(step.ty, left(), right()) {
                                next = destination();
                            } else {
                                // Keeps this a branch. A conditional move would make every later
                                // step wait for the comparison.
                                std::hint::cold_path();
                            }
                        })*
                        Opcode::Move => put(right()),
                        Opcode::Select => {
                            let chosen = if left() != 0 { step.b } else { step.immediate as Slot };
                            put(frame.get(chosen))
                        }
                        Opcode::Load8 => put((*(address() as *const u8)).into()),
                        Opcode::Load16 => put((*(address() as *const u16)).into()),
                        Opcode::Load32 => put((*(address() as *const u32)).into()),
                        Opcode::Load64 => put(*(address() as *const u64)),
                        Opcode::Store8 => *(address() as *mut u8) = frame.get(step.target) as u8,
                        Opcode::Store16 => *(address() as *mut u16) = frame.get(step.target) as u16,
                        Opcode::Store32 => *(address() as *mut u32) = frame.get(step.target) as u32,
                        Opcode::Store64 => *(address() as *mut u64) = frame.get(step.target),
                        Opcode::Get => put(*run.byte_add(step.a as usize).cast()),
                        Opcode::Set => *run.byte_add(step.a as usize).cast() = right(),
                        Opcode::RunAddress => put(run as u64),
                        Opcode::Jump => next = destination(),
                        Opcode::Switch => {
                            let arms = std::slice::from_raw_parts(next, step.immediate as usize);
                            let arm = next.add(find_arm(arms, left()));
                            next = arm.offset((*arm).target as i32 as isize);
                        }
                        Opcode::Call => {
                            let callee = right() as *const Step;
                            frame = frame.open(step.a, next);
                            next = callee;
                            if frame.0 as usize > ceiling {
                                call_runtime(run, &STACK_OVERFLOW, frame);
                                return 0;
                            }
                        }
                        Opcode::CallRuntime => {
                            let function = &*(step.immediate as *const Function);
                            let inner = frame.open(step.a, next);
                            let Some(result) = call_runtime(run, function, inner) else { return 0 };
                            put(result);
                        }
                        Opcode::TailCall => next = right() as *const Step,
                        Opcode::Return => {
                            let result = right();
                            next = frame.get(RETURN_ADDRESS) as *const Step;
                            frame = Frame(frame.get(CALLER_FRAME) as *mut u64);
                            frame.set((*next.sub(1)).target, result);
                        }
                        Opcode::Leave => return left(),
                        Opcode::Unreachable => {
                            unreachable!("a call that never returns has returned")
                        }
                    }
                };
            }
            with_operators!(dispatch);
        }
    }
}

/// The position of the arm for a value, or the number of arms if there is none.
#[inline(always)]
fn find_arm(arms: &[Step], value: u64) -> usize {
    // Cases usually have no gaps, so try the value's distance from the first before searching.
    let guess = value.wrapping_sub(arms.first().map_or(0, |arm| arm.immediate)) as usize;
    match arms.get(guess) {
        Some(arm) if arm.immediate == value => guess,
        _ => arms.binary_search_by_key(&value, |arm| arm.immediate).unwrap_or(arms.len()),
    }
}
