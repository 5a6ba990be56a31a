//! Does a whole period of a loop in one iteration, if the loop counts up to a reset again and again.
//!
//! Such a loop has an *event*: a test for equality, of a value that steps towards it. Between two
//! events, the loop's variables are polynomials. So those iterations can be skipped, as [`close`]
//! skips all of a loop's. A new loop does that, and then the iteration with the event:
//!
//! ```text
//! repeat n times:                       left = n
//!     c -= 1                            while c - 1 < left:
//!     if c == 0: c = d; q += 1              left -= c; c = d; q += 1
//!                                       c -= left
//! ```
//!
//! If all periods but the first few are alike, the new loop has a closed form in its turn. Here that
//! is a division.
//!
//! The loop must only compute, and have an exit whose count does not depend on the events. Its other
//! exits are guarded against: between events they must be invariant, and at an event they are tested.
//! A failed guard starts the loop afresh as it was, which is sound since nothing has had an effect.
//!
//! [`close`]: super::close

use super::body::Body;
use super::close::{Shortcut, extrapolate};
use super::count::{Counter, Exit};
use super::evolution::{Evolution, Fixed};
use super::flat::Flat;
use super::preheader::{Iteration, Preheader};
use crate::{BinaryOp, Comparison, Edge, Expr, Function, Terminator, Value};

/// Each test that is tried as the event costs an analysis of the loop.
const MAX_TRIED: usize = 3;

/// A test for equality that has a count, and how the loop behaves while it finds none.
struct Event<'l> {
    counter: Counter,
    between: Evolution<'l>,
    /// The exits that can be reached between events, but for the one with the loop's count.
    exits: Vec<Exit>,
}

impl<'l> Event<'l> {
    fn of(
        function: &Function,
        body: &Body,
        flat: &'l Flat,
        others: &[Exit],
        test: Exit,
    ) -> Option<Self> {
        let assumed = Fixed::from_iter([(test.condition, Some(test.stays_if.into()))]);
        let between = Evolution::of(function, flat, &assumed);
        let counter = Counter::of(function, flat, &between, test)?;
        let mut is_reached = vec![false; body.blocks.len()];
        is_reached[0] = true;
        for (position, data) in body.data(function).enumerate() {
            let decided = data.end.decided_edge(|value| between.constant(function, value));
            for edge in decided.map_or(data.end.edges(), std::slice::from_ref) {
                if let Some(target) = body.position(edge.target) {
                    is_reached[target] |= is_reached[position];
                }
            }
        }
        let mut exits = others.to_vec();
        exits.retain(|exit| is_reached[exit.position]);
        let is_regular = between.is_polynomial()
            && exits.iter().all(|exit| between.is_invariant(exit.condition));
        is_regular.then_some(Self { counter, between, exits })
    }

    /// Makes an iteration one with the event, or one without.
    fn assume(&self, code: &mut Preheader, mut iteration: Iteration, happens: bool) -> Iteration {
        let Exit { condition, stays_if, .. } = self.counter.exit;
        let truth = code.constant(code.function.type_of(condition), (stays_if != happens).into());
        iteration.0.insert(condition, truth);
        iteration
    }
}

/// A loop's tests for equality, each as if it were an exit that is taken on equality.
fn equality_tests(flat: &Flat) -> impl Iterator<Item = Exit> {
    flat.order.iter().filter_map(|&condition| {
        let Expr::Compare(test @ (Comparison::Eq | Comparison::Ne), ..) = flat.expr(condition)?
        else {
            return None;
        };
        Some(Exit { position: 0, condition, stays_if: test == Comparison::Ne, is_cold: false })
    })
}

fn guard_exits(code: &mut Preheader, iteration: &mut Iteration, exits: &[Exit]) -> Option<()> {
    for exit in exits {
        let condition = code.value_in(iteration, exit.condition)?;
        code.guard(condition, exit.stays_if);
    }
    Some(())
}

pub(super) fn skip<'f>(
    function: &'f mut Function,
    body: &Body,
    flat: &'f Flat,
    exits: &[Exit],
) -> Option<Shortcut<'f>> {
    let always = Evolution::of(function, flat, &Fixed::default());
    let counter = Counter::find(function, body, flat, &always)?;
    let mut others = exits.to_vec();
    others.retain(|exit| exit.position != counter.exit.position);
    let is_exit = |condition: Value| exits.iter().any(|exit| exit.condition == condition);
    let event = equality_tests(flat)
        .filter(|test| !is_exit(test.condition) && !always.is_invariant(test.condition))
        .take(MAX_TRIED)
        .find_map(|test| Event::of(function, body, flat, &others, test))?;

    let mut shortcut = Shortcut::new(function, flat, counter.exit);
    let code = &mut shortcut.code;
    let trip_count = counter.trip_count(code, &mut code.first_iteration())?;
    let start = [&code.args[..], &[trip_count]].concat();
    let header = code.function.add_block(&code.function.types_of(&start));
    code.end(Terminator::Jump(Edge::new(header, &start)), header);
    let mut params = code.function.blocks[header].params.clone();
    let left = params.pop()?;

    let mut first = event.assume(code, Iteration::with(flat, &params), false);
    guard_exits(code, &mut first, &event.exits)?;
    let quiet_count = event.counter.trip_count(code, &mut first)?;
    let second = code.next_iteration(&mut first);
    let mut second = event.assume(code, second, false);
    let third = code.next_iteration(&mut second);
    let samples = [&first, &second, &third];
    let has_event = code.compare(Comparison::ULt, quiet_count, left);
    let ending = code.function.add_block(&[]);
    code.leave_unless(has_event, true, ending.into());

    let at_event = extrapolate(code, &event.between, samples, quiet_count)?;
    let mut eventful = event.assume(code, Iteration::with(flat, &at_event), true);
    guard_exits(code, &mut eventful, &others)?;
    let mut next = code.next_iteration(&mut eventful).args(flat);
    let done = code.binary_imm(BinaryOp::Add, quiet_count, 1);
    next.push(code.binary(BinaryOp::Sub, left, done));
    code.end(Terminator::Jump(Edge::new(header, &next)), ending);

    let last = extrapolate(code, &event.between, samples, left)?;
    shortcut.code.finish(shortcut.to_last(&last));
    Some(shortcut)
}
