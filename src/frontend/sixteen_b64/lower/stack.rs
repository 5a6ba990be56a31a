//! The 16b64 stack, run at compile time as far as possible.
//!
//! The stack has no limit, and `y` and `z` use both its ends, so it lives in a ring buffer. It is
//! the words at the positions `bottom..top`, and a position's place in the ring is its low bits.
//! But most code only shuffles the top few words. So those are cached as SSA values, and moves of
//! the top are summed at compile time. Pushing, popping and swapping then emit nothing.
//!
//! ```text
//! code   cache    moved   emitted
//!                 0
//! D      v0 v0    +1      v0 = load ring[(top - 1) & mask]
//! N      v0 v1    +1      v1 = xor v0, 0xffff
//! S      v1 v0    +1
//! (      v1 v0    0       depth += 1; the two words go to the window's variables
//! ```
//!
//! Paths that join must agree on how many words are cached: each calls [`Stack::leave`] with one
//! count, and the join point calls [`Stack::resume`]. For a loop to keep a fixed number of words in
//! registers whatever the depth, the cache may reach below the bottom, where it holds junk.
//!
//! Why this is sound:
//!
//! - No instruction uses junk. Before one that needs more than [`Stack::least`] words, the caller
//!   emits a check and calls [`Stack::assume`].
//! - Junk can be loaded and stored safely: the ring has room for a whole cache of it below the
//!   bottom. The bottom starts that far in, so without `y` and `z` no position needs masking.
//! - A push needs no check. At the start, and at each pass of a loop that deepens the stack, the
//!   ring has room for all that can be pushed until the next such point.

use std::collections::VecDeque;

use esolift_ir::{
    Address, BinaryOp, Builder, Comparison, Conversion, SiteId, Type, Value, Variable,
};
use esolift_runtime::languages::sixteen_b64::RESIZE;

use crate::frontend::emit::Emit;
use crate::frontend::sixteen_b64::WINDOW;
use crate::frontend::sixteen_b64::analyse::Facts;

/// The most words that stay cached in straight code. It must be at least `WINDOW`, and twice that
/// leaves a full window room for temporaries. More would only give the register allocator more to
/// spill.
const MAX_CACHED: usize = 2 * WINDOW;

/// More words than any memory holds. Testing for it tells the IR's range analysis that the depth
/// does not wrap.
const MAX_DEPTH: i64 = 1 << 48;

#[derive(Clone, Copy)]
struct Word {
    value: Value,
    /// Whether the ring has this value at the word's position, so that it need not be stored.
    in_ring: bool,
}

#[derive(Clone)]
pub struct Stack {
    /// How many words there surely are. Only an exact count is carried past a parenthesis: it
    /// decides which words can be SSA values, where a range would only save checks. The IR finds that.
    pub least: i64,
    is_exact: bool,
    /// Whether a word is on loan, so that the ring may have one more than an exact count says.
    pub may_have_hole: bool,
    /// The top words, deepest first.
    cache: VecDeque<Word>,
    /// How far the depth has changed since `depth` was assigned.
    moved: i64,
    depth: Variable,
    bottom: Variable,
    ring: Variable,
    /// The ring's size, which is a power of two, less one.
    mask: Variable,
    /// The variables that carry the cache across branches, top word first.
    window: [Variable; WINDOW],
    /// How much free room the ring must have at each check.
    headroom: i64,
    can_wrap: bool,
}

impl Stack {
    pub fn new(builder: &mut Builder, facts: &Facts) -> Self {
        // Junk from the cache may be written below the bottom, and must not wrap onto the top.
        let headroom = facts.headroom + MAX_CACHED as i64;
        // With a size of twice the headroom, one doubling is always enough for `make_room`.
        let size = (2 * headroom as usize).next_power_of_two() as i64;
        let [start, mask, size] =
            [MAX_CACHED as i64, size - 1, size].map(|number| builder.i64(number));
        let ring = builder.call_runtime(&RESIZE, &[start, start, size], None);
        Self {
            least: 0,
            is_exact: true,
            may_have_hole: false,
            cache: VecDeque::new(),
            moved: 0,
            depth: builder.variable(Type::I64),
            bottom: builder.variable_with(start),
            ring: builder.variable_with(ring),
            mask: builder.variable_with(mask),
            window: std::array::from_fn(|_| builder.variable(Type::I16)),
            headroom,
            can_wrap: facts.rotates,
        }
    }

    pub fn cached(&self) -> usize {
        self.cache.len()
    }

    /// The position of the word that is `above`-th from the top, counting from 1. For 0 it is the
    /// position just past the top word.
    pub fn position(&self, builder: &mut Builder, above: usize) -> Value {
        let [bottom, depth] = [self.bottom, self.depth].map(|variable| builder.read(variable));
        let top = builder.binary(BinaryOp::Add, bottom, depth);
        builder.binary_imm(BinaryOp::Add, top, self.moved - above as i64)
    }

    /// The positions of the bottom and of the top.
    pub fn ends(&self, builder: &mut Builder) -> [Value; 2] {
        [builder.read(self.bottom), self.position(builder, 0)]
    }

    pub fn depth(&self, builder: &mut Builder) -> Value {
        let depth = builder.read(self.depth);
        builder.binary_imm(BinaryOp::Add, depth, self.moved)
    }

    pub fn address(&self, builder: &mut Builder, position: Value) -> Address {
        let ring = builder.read(self.ring);
        let mask = if self.can_wrap { builder.read(self.mask) } else { builder.i64(-1) };
        let index = builder.binary(BinaryOp::And, position, mask);
        Address::new(ring, 0).element(Type::I16, index)
    }

    /// Caches at least `count` words.
    fn fill(&mut self, builder: &mut Builder, count: usize) {
        while self.cache.len() < count {
            let position = self.position(builder, self.cache.len() + 1);
            let address = self.address(builder, position);
            self.cache.push_front(Word { value: builder.load(Type::I16, address), in_ring: true });
        }
    }

    /// Caches at most `count` words.
    pub fn spill(&mut self, builder: &mut Builder, count: usize) {
        while self.cache.len() > count {
            if let Some(Word { value, in_ring: false }) = self.cache.pop_front() {
                let position = self.position(builder, self.cache.len() + 1);
                let address = self.address(builder, position);
                builder.store(address, value);
            }
        }
    }

    fn shift(&mut self, change: i64) {
        self.moved += change;
        self.least += change;
    }

    /// Notes that the cached words from `index` up have new positions.
    fn mark_moved(&mut self, index: usize) {
        for word in self.cache.range_mut(index..) {
            word.in_ring = false;
        }
    }

    /// Notes that a check has found at least `depth` words.
    pub fn assume(&mut self, depth: i64) {
        self.least = self.least.max(depth);
    }

    pub fn exact_depth(&self) -> Option<i64> {
        self.is_exact.then_some(self.least)
    }

    pub fn set_depth(&mut self, exact: Option<i64>) {
        self.least = exact.unwrap_or(0);
        self.is_exact = exact.is_some();
    }

    /// Pushes a word under the `depth` top ones, which must exist.
    pub fn insert(&mut self, builder: &mut Builder, depth: usize, value: Value) {
        debug_assert!(depth as i64 <= self.least);
        self.fill(builder, depth);
        let index = self.cache.len() - depth;
        self.mark_moved(index);
        self.cache.insert(index, Word { value, in_ring: false });
        self.shift(1);
        self.spill(builder, MAX_CACHED);
    }

    /// Takes out the word under the `depth` top ones, which must exist.
    pub fn remove(&mut self, builder: &mut Builder, depth: usize) -> Value {
        let value = self.peek(builder, depth);
        let index = self.cache.len() - 1 - depth;
        self.cache.remove(index);
        self.mark_moved(index);
        self.shift(-1);
        value
    }

    pub fn peek(&mut self, builder: &mut Builder, depth: usize) -> Value {
        debug_assert!((depth as i64) < self.least, "the word may be junk");
        self.fill(builder, depth + 1);
        self.cache[self.cache.len() - 1 - depth].value
    }

    pub fn push(&mut self, builder: &mut Builder, value: Value) {
        self.insert(builder, 0, value);
    }

    pub fn pop(&mut self, builder: &mut Builder) -> Value {
        self.remove(builder, 0)
    }

    /// Drops the top word if `condition` holds. The cache must be empty.
    pub fn drop_if(&mut self, builder: &mut Builder, condition: Value) {
        assert!(self.cache.is_empty());
        let depth = builder.read(self.depth);
        let dropped = builder.convert(Conversion::ZeroExtend, Type::I64, condition);
        let depth = builder.binary(BinaryOp::Sub, depth, dropped);
        builder.write(self.depth, depth);
        self.least -= 1;
        self.is_exact = false;
    }

    /// The depth, if `y` and `z` can be renamings.
    fn renamed_depth(&self) -> Option<usize> {
        let depth = self.exact_depth()? as usize;
        (depth <= WINDOW && !self.may_have_hole).then_some(depth)
    }

    pub fn bottom_to_top(&mut self, builder: &mut Builder) {
        if let Some(depth) = self.renamed_depth() {
            let word = self.remove(builder, depth - 1);
            return self.push(builder, word);
        }
        // The bottom word must be in the ring, so cache only words that are surely above it.
        debug_assert!(self.least > 0);
        self.spill(builder, self.least as usize - 1);
        let bottom = builder.read(self.bottom);
        let address = self.address(builder, bottom);
        let word = builder.load(Type::I16, address);
        let bottom = builder.binary_imm(BinaryOp::Add, bottom, 1);
        builder.write(self.bottom, bottom);
        self.shift(-1);
        self.push(builder, word);
    }

    pub fn top_to_bottom(&mut self, builder: &mut Builder) {
        let renamed_depth = self.renamed_depth();
        let word = self.pop(builder);
        if let Some(depth) = renamed_depth {
            return self.insert(builder, depth - 1, word);
        }
        // Cached junk for the place under the bottom would hide the word that goes there.
        self.spill(builder, self.least as usize);
        let bottom = builder.read(self.bottom);
        let bottom = builder.binary_imm(BinaryOp::Add, bottom, -1);
        builder.write(self.bottom, bottom);
        let address = self.address(builder, bottom);
        builder.store(address, word);
        self.shift(1);
    }

    /// Puts the stack into variables, with `count` words cached, ahead of a branch.
    pub fn leave(&mut self, builder: &mut Builder, count: usize) {
        assert!(count <= WINDOW);
        self.spill(builder, count);
        self.fill(builder, count);
        let depth = self.depth(builder);
        builder.write(self.depth, depth);
        self.moved = 0;
        for (word, variable) in self.cache.iter().rev().zip(self.window) {
            builder.write(variable, word.value);
        }
    }

    /// Goes on at a join point, to which every path has left the stack with `count` words cached.
    pub fn resume(&mut self, builder: &mut Builder, count: usize) {
        let words = self.window[..count]
            .iter()
            .rev()
            .map(|&variable| Word { value: builder.read(variable), in_ring: false });
        self.cache = words.collect();
        self.moved = 0;
    }

    /// Doubles the ring if it is getting full.
    pub fn make_room(&self, builder: &mut Builder, site: SiteId) {
        let depth = self.depth(builder);
        let mask = builder.read(self.mask);
        let limit = builder.binary_imm(BinaryOp::Sub, mask, self.headroom);
        let full = builder.compare(Comparison::SGt, depth, limit);
        let roomy = builder.cold_path(full);
        for count in [depth, mask] {
            let is_vast = builder.compare_imm(Comparison::UGt, count, MAX_DEPTH);
            builder.fail_if(is_vast, "the stack is too deep", Some(site));
        }
        let [bottom, top] = self.ends(builder);
        let size = builder.binary_imm(BinaryOp::Add, mask, 1);
        let mask = builder.binary(BinaryOp::Add, mask, size);
        let size = builder.binary(BinaryOp::Add, size, size);
        let ring = builder.call_runtime(&RESIZE, &[bottom, top, size], Some(site));
        builder.write(self.ring, ring);
        builder.write(self.mask, mask);
        builder.enter(roomy, &[]);
    }
}
