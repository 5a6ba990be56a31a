//! The code that declares arrays and finds their elements.
//!
//! An array's name is a number that is computed at run time, and may be garbled, so in general an
//! access is a lookup in the runtime's hash table. There are two faster ways, which the analysis
//! chooses between.
//!
//! An array whose indices are constants is replaced by [`scalars`].
//!
//! Any other array that the program spells has a [`View`]: its address and size, at a fixed
//! position in a table that the runtime updates on each declaration. Small names have views even
//! when computed.
//!
//! ```text
//! if name is not the intended one     ask the runtime, which knows every array
//! view = views[position of that name]
//! if index >= view.size               the element is missing
//! the element is view.elements[index]
//! ```
//!
//! An array that was never declared has size 0, so the one bounds check covers that too. The
//! comparison is unsigned, so it also covers a negative index. An element's address is valid only
//! until the next declaration, which may free the array.

use std::collections::BTreeMap;
use std::mem::offset_of;

use esolift_ir::{
    Address, BinaryOp, Block, Builder, Comparison, Conversion, Edge, GlobalId, Region, SiteId,
    Type, Value,
};
use esolift_runtime::languages::java2k::{DECLARE, ELEMENT, OPEN, View};

use super::scalars::{self, Scalar, Shadows};
use crate::frontend::emit::Emit;
use crate::frontend::java2k::analyse::{Facts, Views};

#[derive(Clone, Copy)]
pub enum Element {
    Scalar(GlobalId),
    InMemory(Address),
    /// One with a computed name, which a global may stand in for. It has the name and the index.
    Shadowed(Address, Shadows, [Value; 2]),
}

impl Element {
    pub fn read(self, builder: &mut Builder) -> Value {
        match self {
            Self::Scalar(global) => builder.get(global),
            Self::InMemory(address) => builder.load(Type::I32, address),
            Self::Shadowed(address, shadows, [name, index]) => {
                let number = builder.load(Type::I32, address);
                shadows.consult(builder, shadows.read, [name, index, number])
            }
        }
    }

    pub fn write(self, builder: &mut Builder, number: Value) {
        match self {
            Self::Scalar(global) => builder.set(global, number),
            Self::InMemory(address) => builder.store(address, number),
            Self::Shadowed(address, shadows, [name, index]) => {
                builder.store(address, number);
                shadows.consult(builder, shadows.write, [name, index, number]);
            }
        }
    }
}

pub struct Arrays<'a> {
    facts: &'a Facts,
    scalars: BTreeMap<i32, Scalar>,
    shadows: Option<Shadows>,
    views: GlobalId,
}

impl<'a> Arrays<'a> {
    /// Emits the code that must run before any access.
    pub fn new(builder: &mut Builder, facts: &'a Facts) -> Self {
        let views = builder.module.add_global("views", Type::I64);
        if let Some(Views { direct, others }) = &facts.views {
            let args = [
                builder.i64((*direct).into()),
                builder.slice(others.len(), others.iter().flat_map(|name| name.to_le_bytes())),
            ];
            let address = builder.call_runtime(&OPEN, &args, None);
            builder.set(views, address);
        }
        let scalars = scalars::add_globals(builder.module, facts);
        let shadows =
            if facts.names_are_exact { None } else { Shadows::define(builder.module, &scalars) };
        Self { facts, scalars, shadows, views }
    }

    /// Declares an array whose size and name have been checked. `intended` is what the name is
    /// unless something has failed.
    pub fn declare(
        &self,
        builder: &mut Builder,
        [size, name]: [Value; 2],
        intended: Option<i32>,
        site: SiteId,
    ) {
        let scalar = intended.and_then(|name| self.scalars.get(&name));
        if scalar.is_none() || self.shadows.is_some() {
            builder.call_runtime_void(&DECLARE, &[size, name], Some(site));
        }
        if let Some(scalar) = scalar {
            scalar.declare(builder, size);
        } else if let (None, Some(shadows)) = (intended, self.shadows) {
            shadows.consult(builder, shadows.declare, [name, size, size]);
        }
    }

    /// The region of an array's elements. The views are in the general one. Where names are exact,
    /// different names mean different memory, so the arrays are spread over all the others.
    fn region(&self, intended: Option<i32>) -> Region {
        let name = intended.filter(|_| self.facts.names_are_exact);
        let number = name.map_or(0, |name| (name / 7).unsigned_abs() as usize);
        Region::new(1 + number % (Region::COUNT - 1))
    }

    /// Finds an element, or leaves for `missing`.
    pub fn find(
        &self,
        builder: &mut Builder,
        [name, index]: [Value; 2],
        intended: [Option<i32>; 2],
        missing: Block,
    ) -> Element {
        let fixed_size = intended[0].and_then(|name| self.facts.sizes.get(&name).copied());
        if let [Some(name), Some(position)] = intended
            && let Some(scalars) = self.scalars.get(&name)
        {
            let size = match fixed_size {
                Some(size) => builder.constant(Type::I32, size as u64),
                None => builder.get(scalars.size),
            };
            let exists = builder.compare(Comparison::ULt, index, size);
            builder.guard(exists, Edge::cold(missing));
            return Element::Scalar(scalars.elements[&position]);
        }
        let Views { direct, others } =
            self.facts.views.as_ref().expect("the analysis saw this array");
        let unlisted = builder.block();
        let (is_listed, position) = match intended[0] {
            Some(intended) => {
                let position = match others.binary_search(&intended) {
                    Ok(rank) => i64::from(*direct) + rank as i64,
                    Err(_) => {
                        assert!((0..*direct).contains(&intended), "every spelled name has a view");
                        intended.into()
                    }
                };
                (builder.compare_imm(Comparison::Eq, name, intended.into()), builder.i64(position))
            }
            None => (
                builder.compare_imm(Comparison::ULt, name, (*direct).into()),
                builder.convert(Conversion::ZeroExtend, Type::I64, name),
            ),
        };
        // For a spelled name the other edge is not cold: such a name is often garbled. At rate 0 it
        // never is, but then the test folds away.
        builder.guard(is_listed, Edge { cold: intended[0].is_none(), ..unlisted.into() });
        let views = builder.get(self.views);
        let distance = builder.binary_imm(BinaryOp::Mul, position, size_of::<View>() as i64);
        let view = builder.binary(BinaryOp::Add, views, distance);
        let field = |offset: usize| Address {
            is_safe: intended[0].is_some(),
            ..Address::new(view, offset as i32)
        };
        let size = match fixed_size {
            Some(size) => builder.constant(Type::I32, size as u64),
            None => builder.load(Type::I32, field(offset_of!(View, size))),
        };
        let exists = builder.compare(Comparison::ULt, index, size);
        builder.guard(exists, Edge::cold(missing));
        let wide = builder.convert(Conversion::ZeroExtend, Type::I64, index);
        let elements = builder.load(Type::I64, field(offset_of!(View, elements)));
        let mut element =
            Address::new(elements, 0).element(Type::I32, wide).within(self.region(intended[0]));
        // An array has a fixed size only if it is surely declared, and then the index is exact too.
        element.is_safe =
            intended[1].zip(fixed_size).is_some_and(|(at, size)| (0..size).contains(&at));
        // The runtime gives an element's address, which is taken as an array of one.
        let base = builder.variable_with(elements);
        let position = builder.variable_with(wide);
        let found = builder.block();
        builder.jump(found, &[]);

        builder.switch_to(unlisted);
        let address = builder.call_runtime(&ELEMENT, &[name, index], None);
        let zero = builder.i64(0);
        builder.write(base, address);
        builder.write(position, zero);
        let exists = builder.compare(Comparison::Ne, address, zero);
        builder.branch(exists, found, missing);
        builder.switch_to(found);
        let address =
            Address { base: builder.read(base), index: Some(builder.read(position)), ..element };
        match self.shadows {
            Some(shadows) if intended[0].is_none() => {
                Element::Shadowed(address, shadows, [name, index])
            }
            _ => Element::InMemory(address),
        }
    }
}
