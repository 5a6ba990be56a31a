//! How runtime functions are declared, once for all engines.
//!
//! A runtime function is ordinary Rust: it takes the [`Run`] and returns a `Result`. [`declare!`]
//! wraps it for compiled code, which passes every argument as a 64-bit word.

use std::marker::PhantomData;

use crate::heap::Slot;
use crate::os::memory;
use crate::run::Run;

/// The IR type of a parameter or result.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Bool,
    I16,
    I32,
    I64,
    F64,
    Ref,
}

/// What a function may do besides input, output and ending the run, as in the IR.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Effect {
    Isolated,
    Plain,
    Collects,
    Reenters,
    Allocates,
}

impl Effect {
    pub(crate) fn may_collect(self) -> bool {
        match self {
            Self::Isolated | Self::Plain => false,
            Self::Collects | Self::Reenters | Self::Allocates => true,
        }
    }
}

pub struct Function {
    /// The function's name in the IR.
    pub name: &'static str,
    pub params: &'static [Kind],
    pub result: Option<Kind>,
    pub effect: Effect,
    /// Finds the C entry point, which takes the run and then a word for each parameter.
    pub address: fn() -> usize,
    /// Calls the same entry point with arguments that lie in memory.
    pub invoke: unsafe fn(*mut Run, *const u64) -> u64,
}

/// A type that compiled code passes to the runtime, in the run `'h`.
pub(crate) trait Argument<'h> {
    const KIND: Kind;

    /// # Safety
    /// The word must be what a front end passes for this type.
    unsafe fn from_word(word: u64) -> Self;
}

/// A type that the runtime returns to compiled code.
pub(crate) trait Returned {
    const KIND: Option<Kind>;

    fn into_word(self) -> u64;
}

macro_rules! plain_words {
    ($($ty:ty: $kind:ident, |$word:ident| $decode:expr, |$value:ident| $encode:expr;)*) => {$(
        impl Argument<'_> for $ty {
            const KIND: Kind = Kind::$kind;

            unsafe fn from_word($word: u64) -> Self {
                $decode
            }
        }

        impl Returned for $ty {
            const KIND: Option<Kind> = Some(Kind::$kind);

            fn into_word(self) -> u64 {
                let $value = self;
                $encode
            }
        }
    )*};
}

plain_words! {
    bool: Bool, |word| word != 0, |value| value.into();
    u16: I16, |word| word as u16, |value| value.into();
    i32: I32, |word| word as i32, |value| (value as u32).into();
    i64: I64, |word| word as i64, |value| value as u64;
    usize: I64, |word| memory::saturated(word), |value| value as u64;
    f64: F64, |word| f64::from_bits(word), |value| value.to_bits();
}

impl Returned for () {
    const KIND: Option<Kind> = None;

    fn into_word(self) -> u64 {
        0
    }
}

/// Constant data of the program: a 64-bit count, then the items.
impl<'h, T> Argument<'h> for &'h [T] {
    const KIND: Kind = Kind::I64;

    unsafe fn from_word(word: u64) -> Self {
        let count = word as *const u64;
        // SAFETY: the front end laid the data out so, aligned to 8, and it outlives the run.
        unsafe { std::slice::from_raw_parts(count.add(1).cast(), *count as usize) }
    }
}

/// One of an object's references, by its address.
impl<'h> Argument<'h> for &'h Slot<'h> {
    const KIND: Kind = Kind::I64;

    unsafe fn from_word(word: u64) -> Self {
        // SAFETY: the front end passes an address within an object that it keeps alive.
        unsafe { &*(word as *const Slot) }
    }
}

/// A function of the program that takes two words and returns one, for [`Run::call_back`].
#[derive(Clone, Copy)]
pub(crate) struct Callback<'h> {
    address: usize,
    run: PhantomData<&'h ()>,
}

impl Callback<'_> {
    pub fn address(self) -> usize {
        self.address
    }
}

impl<'h> Argument<'h> for Callback<'h> {
    const KIND: Kind = Kind::I64;

    unsafe fn from_word(word: u64) -> Self {
        Self { address: word as usize, run: PhantomData }
    }
}

/// Declares runtime functions, and lists them in a `FUNCTIONS` constant.
///
/// `NAME = function(parameter: Type) -> Type, Effect;` makes a static `NAME` for front ends to
/// import. The symbol is the function's name after the given prefix.
///
/// The function may be `unsafe`, if it may collect or if it trusts compiled code for more than the
/// types say. If it may collect, the caller's frame keeps the arguments alive throughout the call.
macro_rules! declare {
    ($prefix:literal: $($id:ident = $function:ident($($param:ident: $ty:ty),*) $(-> $result:ty)? $(, $effect:ident)?;)*) => {
        pub(crate) const FUNCTIONS: &[&$crate::Function] = &[$(&$id),*];
        $(
            #[doc = concat!("The declaration of `", stringify!($function), "`.")]
            #[allow(unused_parens, reason = "they make the unit type if there is no result")]
            pub static $id: $crate::Function = {
                #[allow(unused_imports, reason = "not every function has parameters")]
                use $crate::function::{Argument, Returned};
                use $crate::run::Run;

                const PARAMS: &[$crate::Kind] = &[$(<$ty as Argument>::KIND),*];
                const EFFECT: $crate::Effect = [$($crate::Effect::$effect,)? $crate::Effect::Plain][0];

                #[cfg_attr(unix, unsafe(export_name = concat!("esolift_", $prefix, stringify!($function))))]
                unsafe extern "C" fn entry(run: *mut Run, $($param: u64),*) -> u64 {
                    // SAFETY: engines pass their own run, with its roots stored if the effect asks
                    // for that. The verifier holds calls to this declaration's signature, and a
                    // front end calls only the core and its own language.
                    unsafe {
                        $(let $param = <$ty as Argument>::from_word($param);)*
                        Run::with_state(run).serve(EFFECT, |run| {
                            $function(run, $($param),*).map(<($($result)?) as Returned>::into_word)
                        })
                    }
                }

                unsafe fn invoke(run: *mut Run, words: *const u64) -> u64 {
                    // SAFETY: the caller has put a word there for each parameter.
                    unsafe {
                        let [$($param),*] = words.cast::<[u64; PARAMS.len()]>().read();
                        entry(run, $($param),*)
                    }
                }

                $crate::Function {
                    name: concat!($prefix, stringify!($function)),
                    params: PARAMS,
                    result: <($($result)?) as Returned>::KIND,
                    effect: EFFECT,
                    address: || entry as *const () as usize,
                    invoke,
                }
            };
        )*
    };
}
pub(crate) use declare;

impl Function {
    /// The name of the C entry point in the runtime archive.
    pub fn symbol(&self) -> String {
        format!("esolift_{}", self.name)
    }
}
