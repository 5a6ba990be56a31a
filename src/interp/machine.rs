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
//! In a program that has tiers, each function and each loop starts with a *gate*. Once there is native
//! code for what lies behind it, the gate calls that as the runtime would, and the frame waits.
//!
//! # Why it is sound
//!
//! No slot or jump is checked as it is used. `emit` makes them from verified IR: a jump stays in
//! its function, and a slot lies in the function's frame or among the arguments of the next. Each
//! call checks that the new frame *starts* within the stack, and the runtime leaves room for two of
//! the largest frames past that: one for the frame itself, and one for the arguments that it writes
//! before the next check. A frame that starts too late does nothing but pass its gate. The IR's own loads and stores are valid by the front end's promise.

#![allow(unsafe_code, reason = "the IR's loads and stores are raw memory accesses")]

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Acquire, Relaxed};

use esolift_ir::{BinaryOp, Block, Comparison, Conversion, FuncId, Symbol, UnaryOp};
use esolift_runtime::run::{Run, STACK_OVERFLOW};
use esolift_runtime::{Executable, Function, Image};

use super::bytecode::{
    CALLER_FRAME, Code, FIRST_PARAM, Opcode, RETURN_ADDRESS, Slot, Step, ZERO, with_operators,
};
use super::emit::emit;
use super::program::{Gate, Program, Routine, Urgency};

/// What entering the interpreter from native code counts for in the second stack. It takes about this
/// much of the first, and so such calls nest no deeper than the second stack allows.
const ENTRY_COST: usize = 2048;

pub fn executable(program: Program, image: Image) -> Executable {
    let main = program.address(Symbol::Function(FuncId::MAIN)) as usize;
    let frames = program.frame_sizes();
    // SAFETY: `enter` takes the addresses of routines, which stay where they are for as long as the
    // program lives. `code_of` and `consider` make all code known before it runs.
    unsafe { Executable::new(image, enter, main, frames, Box::new(program)) }
}

fn program_of(executable: &Executable) -> &Program {
    executable.code().downcast_ref().expect("this executable is the interpreter's")
}

/// A function's bytecode, which its first call makes.
#[inline(always)]
fn code_of<'r>(executable: &Executable, routine: &'r Routine) -> &'r Code {
    routine.code.get_or_init(|| {
        let (code, calls) = emit(program_of(executable), routine.id);
        // SAFETY: `emit` records every call, and the steps stay where they are.
        unsafe { executable.add_calls(vec![(code.steps.as_ptr() as usize, calls)], None) };
        code
    })
}

/// Asks the compiler about what is behind a gate, and puts any new code to use.
#[cold]
fn consider(executable: &Executable, id: FuncId, gate: &Gate, urgency: Urgency) {
    let program = program_of(executable);
    let Some(compiler) = &program.compiler else { return };
    compiler.consider(program, id, gate, urgency, &mut |mut native| {
        let sites = std::mem::take(&mut native.sites);
        // SAFETY: the code generator has described the code.
        unsafe { executable.add_calls(std::mem::take(&mut native.calls), Some(sites)) };
        program.install(&native, gate);
    });
}

/// Makes sure that a function is native, and says whether that worked.
fn make_native(executable: &Executable, routine: &Routine) -> bool {
    if let Some(gate) = code_of(executable, routine).gates.first()
        && !routine.is_native()
    {
        consider(executable, routine.id, gate, Urgency::Now);
    }
    routine.is_native()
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

/// What a function does after native code has done its work, and put the result in its first slot.
static RETURN_FIRST: Step = Step { b: FIRST_PARAM, ..Step::new(Opcode::Return) };

/// `function` is the address of a routine. If it is one more, `first` is the address of the arguments.
///
/// # Safety
/// As for [`esolift_runtime::Enter`].
unsafe extern "C" fn enter(run: *mut Run, function: usize, first: u64, second: u64) -> u64 {
    // SAFETY: the second stack is unused past its top, and has room past its end for two more frames.
    unsafe {
        let executable = (*run).executable();
        let program = program_of(executable);
        let routine = &*((function & !1) as *const Routine);
        let pair = [first, second];
        let args = if function & 1 == 0 { pair.as_ptr() } else { first as *const u64 };
        let stack = (*run).second_stack();
        // If the runtime is calling the program back, the frames that wait for it must stay.
        let extra = if program.compiler.is_some() { ENTRY_COST } else { 0 };
        let start = (*run).link.second_top.max(stack.start) + extra;
        // A tail call between the tiers nests like any other. So a loop of them is closed in native
        // code while half of the stack is left for what runs after it.
        let is_crowded = program.compiler.is_some()
            && start > stack.start.midpoint(stack.end)
            && routine.count(Block::ENTRY) > 1;
        let is_full = start > stack.end;
        if routine.is_native() || (is_crowded || is_full) && make_native(executable, routine) {
            let [native, adaptor] = [&routine.native, &routine.adaptor].map(|it| it.load(Acquire));
            return program.enter_native.wait()(run, adaptor, native as u64, args as u64);
        }
        if is_full {
            return (STACK_OVERFLOW.invoke)(run, &first);
        }
        // One word at `start` stands in for a caller's frame, and takes the result.
        let frame = Frame(start as *mut u64).open(1, OUTERMOST.as_ptr().add(1));
        let count = program.module.functions[routine.id].signature.params.len();
        args.copy_to_nonoverlapping(frame.0.add(FIRST_PARAM as usize), count);
        execute(run, code_of(executable, routine).steps.as_ptr(), frame, stack.end)
    }
}

/// Notes that `frame` is the innermost, before the runtime or native code takes over.
///
/// # Safety
/// The run must be valid.
#[inline(always)]
unsafe fn leave_from(run: *mut Run, frame: Frame) {
    // SAFETY: as the caller promises.
    unsafe {
        (*run).link.exit_frame = frame.0 as usize;
        (*run).link.second_top = frame.0.add(FIRST_PARAM as usize) as usize;
    }
}

/// Passes a gate, in native code if there is some. Gives the next step, or nothing if the run has
/// ended.
///
/// # Safety
/// `here` must be the gate's step, and `frame` the innermost.
#[inline(always)]
unsafe fn pass_gate(
    run: *mut Run,
    program: &Program,
    here: *const Step,
    frame: Frame,
) -> Option<*const Step> {
    // SAFETY: as the caller promises. A loop's code was made for this frame's layout, and returns the
    // number of a block of this function.
    unsafe {
        let step = &*here;
        let routine = program.routine(FuncId::from_u32(step.target));
        let code = routine.code.get().unwrap_unchecked();
        let gate = code.gates.get_unchecked(step.b as usize);
        if count(step) >= gate.due.load(Relaxed) {
            consider((*run).executable(), routine.id, gate, Urgency::IfItPays);
        }
        let is_entry = gate.block == Block::ENTRY;
        let native = if is_entry { &routine.native } else { &gate.native }.load(Acquire);
        if native == 0 {
            return Some(here.add(1));
        }
        for (slot, &root) in (gate.first_root..).zip(&gate.roots) {
            frame.set(slot, frame.get(root));
        }
        leave_from(run, frame.open(step.a, here.add(1)));
        let enter = *program.enter_native.wait();
        if is_entry {
            let args = frame.0.add(FIRST_PARAM as usize) as u64;
            let result = (*run).nest(enter, routine.adaptor.load(Relaxed), [native as u64, args]);
            frame.set(FIRST_PARAM, result);
            return ((*run).link.failed == 0).then_some(&raw const RETURN_FIRST);
        }
        let block = (*run).nest(enter, native, [frame.0 as u64, 0]);
        ((*run).link.failed == 0)
            .then(|| code.steps.as_ptr().add(code.starts[block as usize] as usize))
    }
}

/// Adds one to a step's count, and gives the sum.
///
/// # Safety
/// The step must have a count.
#[inline(always)]
unsafe fn count(step: &Step) -> u64 {
    // SAFETY: as the caller promises.
    let count = unsafe { &*(step.immediate as *const AtomicU64) };
    let sum = count.load(Relaxed) + 1;
    count.store(sum, Relaxed);
    sum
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
        leave_from(run, frame);
        let result = (function.invoke)(run, args);
        ((*run).link.failed == 0).then_some(result)
    }
}

/// # Safety
/// `next` must be the start of a function that was emitted from valid IR, and `frame` hold its
/// arguments. Its slots and jumps are then in range, and its memory accesses valid.
unsafe fn execute(run: *mut Run, mut next: *const Step, mut frame: Frame, ceiling: usize) -> u64 {
    // SAFETY: the run is valid.
    let executable = unsafe { (*run).executable() };
    let program = program_of(executable);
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
            let callee = || &*(step.immediate as *const Routine);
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
                        Opcode::Count => _ = count(step),
                        Opcode::Gate => {
                            let Some(onward) = pass_gate(run, program, here, frame) else { return 0 };
                            next = onward;
                        }
                        Opcode::Call => {
                            frame = frame.open(step.a, next);
                            next = code_of(executable, callee()).steps.as_ptr();
                            if frame.0 as usize > ceiling && !make_native(executable, callee()) {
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
                        Opcode::TailCall => next = code_of(executable, callee()).steps.as_ptr(),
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
