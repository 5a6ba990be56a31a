//! The code that declares arrays and finds their elements.

use std::collections::BTreeMap;
use std::mem::offset_of;

use esolift_ir::{
    Address, BinaryOp, Block, Builder, Comparison, Conversion, Edge, GlobalId, SiteId, Type, Value,
};
use esolift_runtime::languages::java2k::{DECLARE, ELEMENT, OPEN, View};

use crate::frontend::emit::Emit;
use crate::frontend::java2k::analyse::Facts;

#[derive(Clone, Copy)]
pub enum Element {
    Scalar(GlobalId),
    InMemory(Address),
}

impl Element {
    pub fn read(self, b: &mut Builder) -> Value {
        match self {
            Self::Scalar(global) => b.get(global),
            Self::InMemory(address) => b.load(Type::I32, address),
        }
    }

    pub fn write(self, b: &mut Builder, number: Value) {
        match self {
            Self::Scalar(global) => b.set(global, number),
            Self::InMemory(address) => b.store(address, number),
        }
    }
}

/// An array whose elements are globals.
struct Scalars {
    size: GlobalId,
    elements: BTreeMap<i32, GlobalId>,
}

pub struct Arrays<'a> {
    facts: &'a Facts,
    scalars: BTreeMap<i32, Scalars>,
    views: GlobalId,
}

impl<'a> Arrays<'a> {
    /// Emits the code that must run before any access.
    pub fn new(b: &mut Builder, facts: &'a Facts) -> Self {
        let views = b.module.add_global("views", Type::I64);
        if let Some((direct, others)) = &facts.views {
            let args = [
                b.i64((*direct).into()),
                b.slice(others.len(), others.iter().flat_map(|name| name.to_le_bytes())),
            ];
            let address = b.call_runtime(&OPEN, &args, None);
            b.set(views, address);
        }
        let scalars = facts.scalars.iter().map(|(&name, indices)| {
            let mut global =
                |part: String| b.module.add_global(format!("array.{name}.{part}"), Type::I32);
            (
                name,
                Scalars {
                    size: global("size".into()),
                    elements: indices
                        .iter()
                        .map(|&index| (index, global(index.to_string())))
                        .collect(),
                },
            )
        });
        Self { facts, scalars: scalars.collect(), views }
    }

    /// `intended` is what the name is unless something has failed.
    pub fn declare(
        &self,
        b: &mut Builder,
        [size, name]: [Value; 2],
        intended: Option<i32>,
        site: SiteId,
    ) {
        let Some(scalars) = intended.and_then(|name| self.scalars.get(&name)) else {
            return b.call_runtime_void(&DECLARE, &[size, name], Some(site));
        };
        let zero = b.constant(Type::I32, 0);
        b.set(scalars.size, size);
        scalars.elements.values().for_each(|&element| b.set(element, zero));
    }

    /// Finds an element, or leaves for `missing`.
    pub fn find(
        &self,
        b: &mut Builder,
        [name, index]: [Value; 2],
        intended: [Option<i32>; 2],
        missing: Block,
    ) -> Element {
        let fixed_size = intended[0].and_then(|name| self.facts.sizes.get(&name).copied());
        if let [Some(name), Some(position)] = intended
            && let Some(scalars) = self.scalars.get(&name)
        {
            let size = match fixed_size {
                Some(size) => b.constant(Type::I32, size as u64),
                None => b.get(scalars.size),
            };
            let exists = b.compare(Comparison::ULt, index, size);
            b.guard(exists, Edge::cold(missing));
            return Element::Scalar(scalars.elements[&position]);
        }
        let (direct, others) = self.facts.views.as_ref().expect("the analysis saw this array");
        let (unlisted, (found, address)) = (b.block(), b.block_with(Type::I64));
        let (is_listed, position) = match intended[0] {
            Some(intended) => {
                let position = others
                    .binary_search(&intended)
                    .map_or(intended.into(), |rank| i64::from(*direct) + rank as i64);
                (b.compare_imm(Comparison::Eq, name, intended.into()), b.i64(position))
            }
            None => (
                b.compare_imm(Comparison::ULt, name, (*direct).into()),
                b.convert(Conversion::ZeroExtend, Type::I64, name),
            ),
        };
        // A name that is spelled out is often garbled, unless the rate is 0, and then it is constant.
        b.guard(is_listed, Edge { cold: intended[0].is_none(), ..unlisted.into() });
        let (views, distance) =
            (b.get(self.views), b.binary_imm(BinaryOp::Mul, position, size_of::<View>() as i64));
        let view = b.binary(BinaryOp::Add, views, distance);
        let size = match fixed_size {
            Some(size) => b.i64(size.into()),
            None => b.load(Type::I64, Address::new(view, offset_of!(View, size) as i32)),
        };
        let wide = b.convert(Conversion::ZeroExtend, Type::I64, index);
        let exists = b.compare(Comparison::ULt, wide, size);
        b.guard(exists, Edge::cold(missing));
        let elements = b.load(Type::I64, Address::new(view, offset_of!(View, elements) as i32));
        let element = b.element(Type::I32, elements, wide);
        b.jump(found, &[element.base]);

        b.switch_to(unlisted);
        let element = b.call_runtime(&ELEMENT, &[name, index], None);
        let exists = b.compare_imm(Comparison::Ne, element, 0);
        b.branch(exists, Edge::new(found, &[element]), missing);
        b.switch_to(found);
        Element::InMemory(Address::new(address, 0))
    }
}
