//! The JIT's two tiers: a program starts in the interpreter, and what turns out to be hot is compiled.
//!
//! The interpreter counts how often each block runs. Now and then it asks about a *gate*, which is the
//! start of a loop or of a function. [`plan`] says what would be compiled with it, and how much work
//! the interpreter has done there. Once that work has cost about as much as compiling would, the part
//! is copied into a [`Fragment`], which gets the whole optimiser and Cranelift's best effort.
//!
//! So compiling never takes much longer than the program has already run, and interpreting never much
//! longer than it would have taken to compile.

mod plan;

use std::sync::{Mutex, PoisonError};

use esolift_codegen::Error;
use esolift_ir::passes::optimise;
use esolift_ir::{Block, Fragment, FuncId, Root};
use esolift_jit::Code;

use self::plan::{Plan, Planner};
use crate::interp::{Compiler, Gate, Native, Program, Urgency, sites_of};

/// How many instructions are interpreted before one is compiled. Compiling takes a few thousand times
/// as long, but code that has run so often is likely to go on.
pub const PATIENCE: u64 = 1000;

/// What any fragment costs beyond its instructions, in instructions.
const FIXED_COST: u64 = 100;

pub struct Tiers {
    patience: u64,
    /// Is told of each fragment.
    log: Option<fn(&str)>,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    planner: Planner,
    code: Option<Code>,
    fragment_count: usize,
    /// Once Cranelift has failed, as for lack of memory, the rest stays in the interpreter.
    has_failed: bool,
}

impl Tiers {
    pub fn new(patience: Option<u64>, log: Option<fn(&str)>) -> Self {
        Self { patience: patience.unwrap_or(PATIENCE), log, state: Mutex::default() }
    }
}

impl Compiler for Tiers {
    fn consider(
        &self,
        program: &Program,
        id: FuncId,
        gate: &Gate,
        urgency: Urgency,
        publish: &mut dyn FnMut(Native),
    ) {
        let mut state = self.state.lock().unwrap_or_else(PoisonError::into_inner);
        let routine = program.routine(id);
        if state.has_failed || (gate.block == Block::ENTRY && routine.is_native()) {
            return gate.postpone(u64::MAX);
        }
        let plan = state.planner.plan(program, id, gate.block);
        let count = routine.count(gate.block);
        let price = (FIXED_COST + plan.size).saturating_mul(self.patience);
        if urgency == Urgency::IfItPays && (plan.work < price || !plan.is_new) {
            // Come back when the work should be enough. Asking costs time too, so not very soon.
            let growth = if plan.is_new { price / plan.work.max(1) } else { 2 };
            return gate.postpone(count.saturating_mul(growth.clamp(1, 4)) + count / 2 + 1);
        }
        gate.postpone(2 * count + 1);
        state.planner.charge(program, &plan);
        if let Some(log) = self.log {
            let name = &program.module.functions[id].name;
            let part = if plan.own_loop.is_some() {
                format!("the loop at {} of ", gate.block)
            } else {
                String::new()
            };
            log(&format!("compiling {part}@{name}: {} instructions", plan.size));
        }
        match state.compile(program, &plan) {
            Ok(native) => publish(native),
            Err(_) => state.has_failed = true,
        }
    }

    fn is_hasty(&self) -> bool {
        self.patience == 0
    }
}

impl State {
    fn compile(&mut self, program: &Program, plan: &Plan) -> Result<Native, Error> {
        let root = match &plan.own_loop {
            None => Root::Function(plan.function),
            Some(region) => Root::Loop {
                function: plan.function,
                blocks: &region.blocks,
                shunned: &region.shunned,
                layout: program.routine(plan.function).layout().expect("the loop is running"),
            },
        };
        self.fragment_count += 1;
        let address = |symbol| program.address(symbol);
        let Fragment { mut module, origins } = Fragment::new(
            &program.module,
            &program.graph,
            root,
            &plan.callees,
            self.fragment_count,
            &address,
        );
        optimise(&mut module);

        let generator = esolift_jit::generator(&module, true)?;
        let code = match &mut self.code {
            Some(code) => code,
            none => none.insert(Code::new(&program.module, &generator)?),
        };
        let whole: Vec<_> = (module.functions.iter())
            .filter_map(|(own, function)| {
                Some((own, *origins.get(&function.name)?, &function.signature))
            })
            .collect();
        let loaded = code.add(&generator, whole.iter().map(|&(.., signature)| signature), None)?;
        let functions = (whole.into_iter())
            .map(|(own, origin, signature)| {
                (origin, loaded.addresses[own], code.adaptor(signature))
            })
            .collect();
        Ok(Native {
            enter: code.enter(),
            sites: sites_of(&module),
            functions,
            own_loop: plan.own_loop.as_ref().map(|_| loaded.addresses[FuncId::MAIN]),
            calls: loaded.calls,
        })
    }
}
