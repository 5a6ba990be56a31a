//! The 16b64 stack, as far as possible at compile time.
//!
//! The top words are SSA values, and the rest lie in the runtime's ring. The cache of top words may
//! reach below the bottom of the stack, where it holds junk. That lets a loop keep a fixed number
//! of words in registers, while each operation still checks the depth for itself, unless the
//! bounds kept here show that it need not.

use std::collections::VecDeque;

use esolift_ir::{Address, BinaryOp, Builder, Comparison, SiteId, Type, Value, Variable};
use esolift_runtime::languages::sixteen_b64::RESIZE;

use crate::frontend::emit::Emit;
use crate::frontend::sixteen_b64::WINDOW;
use crate::frontend::sixteen_b64::analyse::UNBOUNDED;

/// The most words that stay in values in straight code.
const CACHE: usize = 2 * WINDOW;

/// What is known of the depth.
#[derive(Clone, Copy)]
pub struct Bounds {
    pub low: i64,
    pub high: i64,
}

impl Bounds {
    pub fn union(self, other: Self) -> Self {
        Self { low: self.low.min(other.low), high: self.high.max(other.high) }
    }

    /// The depth, if it is known and the whole stack fits the window.
    pub fn small(self) -> Option<usize> {
        (self.low == self.high && self.high <= WINDOW as i64).then_some(self.low as usize)
    }
}

#[derive(Clone, Copy)]
struct Word {
    value: Value,
    in_ring: bool,
}

#[derive(Clone)]
pub struct Stack {
    pub bounds: Bounds,
    /// The top words, deepest first.
    cache: VecDeque<Word>,
    /// How far the top has moved since `top` was assigned.
    moved: i64,
    top: Variable,
    bottom: Variable,
    ring: Variable,
    mask: Variable,
    /// Carry the cache across branches, top word first.
    window: [Variable; WINDOW],
    /// How much free room the ring must have at each check.
    headroom: i64,
}

impl Stack {
    pub fn new(b: &mut Builder, headroom: i64) -> Self {
        // Junk from the cache may be written below the bottom, and must not wrap onto the top.
        let headroom = headroom + CACHE as i64;
        let size = (2 * headroom as usize).next_power_of_two() as i64;
        let [zero, mask, size] = [0, size - 1, size].map(|number| b.i64(number));
        let ring = b.call_runtime(&RESIZE, &[zero, zero, size], None);
        Self {
            bounds: Bounds { low: 0, high: 0 },
            cache: VecDeque::new(),
            moved: 0,
            top: b.variable_with(zero),
            bottom: b.variable_with(zero),
            ring: b.variable_with(ring),
            mask: b.variable_with(mask),
            window: std::array::from_fn(|_| b.variable(Type::I16)),
            headroom,
        }
    }

    pub fn cached(&self) -> usize {
        self.cache.len()
    }

    /// The position that has `above` words from there to the top.
    pub fn position(&self, b: &mut Builder, above: usize) -> Value {
        let top = b.read(self.top);
        match self.moved - above as i64 {
            0 => top,
            distance => b.binary_imm(BinaryOp::Add, top, distance),
        }
    }

    /// The positions of the bottom and of the top.
    pub fn ends(&self, b: &mut Builder) -> [Value; 2] {
        [b.read(self.bottom), self.position(b, 0)]
    }

    pub fn depth(&self, b: &mut Builder) -> Value {
        let [bottom, top] = self.ends(b);
        b.binary(BinaryOp::Sub, top, bottom)
    }

    fn address(&self, b: &mut Builder, position: Value) -> Address {
        let (ring, mask) = (b.read(self.ring), b.read(self.mask));
        let index = b.binary(BinaryOp::And, position, mask);
        b.element(Type::I16, ring, index)
    }

    /// Caches at least `count` words.
    fn fill(&mut self, b: &mut Builder, count: usize) {
        while self.cache.len() < count {
            let position = self.position(b, self.cache.len() + 1);
            let address = self.address(b, position);
            self.cache.push_front(Word { value: b.load(Type::I16, address), in_ring: true });
        }
    }

    /// Caches at most `count` words.
    pub fn spill(&mut self, b: &mut Builder, count: usize) {
        while self.cache.len() > count {
            if let Some(Word { value, in_ring: false }) = self.cache.pop_front() {
                let position = self.position(b, self.cache.len() + 1);
                let address = self.address(b, position);
                b.store(address, value);
            }
        }
    }

    fn shift(&mut self, change: i64) {
        self.moved += change;
        self.bounds.low += change;
        if self.bounds.high != UNBOUNDED {
            self.bounds.high += change;
        }
    }

    /// Notes that a check has found at least `depth` words.
    pub fn assume(&mut self, depth: i64) {
        self.bounds = Bounds { low: self.bounds.low.max(depth), high: self.bounds.high.max(depth) };
    }

    /// Pushes a word under the `depth` top ones, which must exist.
    pub fn insert(&mut self, b: &mut Builder, depth: usize, value: Value) {
        self.fill(b, depth);
        let index = self.cache.len() - depth;
        self.cache.range_mut(index..).for_each(|word| word.in_ring = false);
        self.cache.insert(index, Word { value, in_ring: false });
        self.shift(1);
        self.spill(b, CACHE);
    }

    /// Takes out the word under the `depth` top ones, which must exist.
    pub fn remove(&mut self, b: &mut Builder, depth: usize) -> Value {
        let value = self.peek(b, depth);
        let index = self.cache.len() - 1 - depth;
        self.cache.remove(index);
        self.cache.range_mut(index..).for_each(|word| word.in_ring = false);
        self.shift(-1);
        value
    }

    pub fn peek(&mut self, b: &mut Builder, depth: usize) -> Value {
        self.fill(b, depth + 1);
        self.cache[self.cache.len() - 1 - depth].value
    }

    pub fn push(&mut self, b: &mut Builder, value: Value) {
        self.insert(b, 0, value);
    }

    pub fn pop(&mut self, b: &mut Builder) -> Value {
        self.remove(b, 0)
    }

    /// Drops the top word if `condition` holds. The cache must be empty.
    pub fn drop_if(&mut self, b: &mut Builder, condition: Value) {
        let (kept, dropped) = (self.position(b, 0), self.position(b, 1));
        let top = b.select(condition, dropped, kept);
        b.write(self.top, top);
        self.moved = 0;
        self.bounds.low -= 1;
    }

    pub fn bottom_to_top(&mut self, b: &mut Builder) {
        if let Some(depth) = self.bounds.small() {
            let word = self.remove(b, depth - 1);
            return self.push(b, word);
        }
        // The bottom word must be in the ring.
        self.spill(b, self.bounds.low as usize - 1);
        let bottom = b.read(self.bottom);
        let address = self.address(b, bottom);
        let word = b.load(Type::I16, address);
        let bottom = b.binary_imm(BinaryOp::Add, bottom, 1);
        b.write(self.bottom, bottom);
        let bounds = self.bounds;
        self.push(b, word);
        self.bounds = bounds;
    }

    pub fn top_to_bottom(&mut self, b: &mut Builder) {
        let bounds = self.bounds;
        let word = self.pop(b);
        if let Some(depth) = bounds.small() {
            return self.insert(b, depth - 1, word);
        }
        // No junk may be cached for the place under the bottom.
        self.spill(b, self.bounds.low as usize);
        let bottom = b.read(self.bottom);
        let bottom = b.binary_imm(BinaryOp::Add, bottom, -1);
        b.write(self.bottom, bottom);
        let address = self.address(b, bottom);
        b.store(address, word);
        self.bounds = bounds;
    }

    /// Puts the stack into variables, with `count` words cached, ahead of a branch.
    pub fn leave(&mut self, b: &mut Builder, count: usize) {
        self.spill(b, count);
        self.fill(b, count);
        let top = self.position(b, 0);
        b.write(self.top, top);
        self.moved = 0;
        self.cache
            .iter()
            .rev()
            .zip(self.window)
            .for_each(|(word, variable)| b.write(variable, word.value));
    }

    /// Takes the stack up again where paths that left it with `count` words meet.
    pub fn resume(&mut self, b: &mut Builder, count: usize, bounds: Bounds) {
        let words = self.window[..count]
            .iter()
            .rev()
            .map(|&variable| Word { value: b.read(variable), in_ring: false });
        (self.cache, self.moved, self.bounds) = (words.collect(), 0, bounds);
    }

    /// Doubles the ring if it is getting full.
    pub fn make_room(&self, b: &mut Builder, site: SiteId) {
        let (depth, mask) = (self.depth(b), b.read(self.mask));
        let needed = b.binary_imm(BinaryOp::Add, depth, self.headroom);
        let full = b.compare(Comparison::SGt, needed, mask);
        let roomy = b.cold_path(full);
        let [bottom, top] = self.ends(b);
        let size = b.binary_imm(BinaryOp::Add, mask, 1);
        let mask = b.binary(BinaryOp::Add, mask, size);
        let size = b.binary(BinaryOp::Add, size, size);
        let ring = b.call_runtime(&RESIZE, &[bottom, top, size], Some(site));
        b.write(self.ring, ring);
        b.write(self.mask, mask);
        b.enter(roomy, &[]);
    }
}
