//! The arrays that are replaced by *scalars*: a global for the size, and one for each element in use.
//!
//! Code that spells the name of such an array uses the globals. If the program computes no name, that
//! is all, and the runtime never hears of the array.
//!
//! Otherwise the runtime has the array too, and the globals *shadow* some of its elements. Code with a
//! computed name goes to memory as for any array. It then looks the name up in a constant table,
//! which a loop pass can do once, and for a name of scalars calls a helper that switches over the globals:
//!
//! ```text
//! x = element in memory
//! if is_shadowed[min(name, last)]: x = read_shadow(name, index, x)      cold
//! ```

use std::collections::BTreeMap;

use esolift_ir::{
    Address, Block, Builder, Callee, Comparison, Conversion, DataId, Edge, FuncId, GlobalId,
    Module, Signature, Symbol, Type, Value,
};

use crate::frontend::java2k::analyse::{Facts, MAX_DIRECT};

pub struct Scalar {
    pub size: GlobalId,
    pub elements: BTreeMap<i32, GlobalId>,
}

impl Scalar {
    pub fn declare(&self, builder: &mut Builder, size: Value) {
        let zero = builder.constant(Type::I32, 0);
        builder.set(self.size, size);
        for &element in self.elements.values() {
            builder.set(element, zero);
        }
    }
}

pub fn add_globals(module: &mut Module, facts: &Facts) -> BTreeMap<i32, Scalar> {
    assert!(facts.folds || facts.scalars.is_empty(), "a garbled name could mean any array");
    let mut scalars = BTreeMap::new();
    for (&name, indices) in &facts.scalars {
        let size = module.add_global(format!("array.{name}.size"), Type::I32);
        let mut elements = BTreeMap::new();
        for &index in indices {
            elements.insert(index, module.add_global(format!("array.{name}.{index}"), Type::I32));
        }
        scalars.insert(name, Scalar { size, elements });
    }
    scalars
}

/// The helpers for computed names. Each takes a name, an index and a number, and gives the number
/// that the program is to see.
#[derive(Clone, Copy)]
pub struct Shadows {
    /// A byte for each name up to `last`, which stands for all the others too: whether it may be shadowed.
    table: DataId,
    last: u32,
    pub read: FuncId,
    pub write: FuncId,
    /// Its index is ignored, and its number is the size.
    pub declare: FuncId,
}

impl Shadows {
    /// Gives nothing if there are no scalars.
    pub fn define(module: &mut Module, scalars: &BTreeMap<i32, Scalar>) -> Option<Self> {
        let positions = || scalars.keys().map(|&name| name.cast_unsigned().min(MAX_DIRECT as u32));
        let last = (positions().max()? + 1).min(MAX_DIRECT as u32);
        let mut bytes = vec![0; last as usize + 1];
        for position in positions() {
            bytes[position as usize] = 1;
        }
        let table = module.add_data(bytes);
        let read = define_helper(module, "read_shadow", scalars, |builder, scalar, done| {
            for (index, block) in switch_on_index(builder, scalar, done) {
                builder.switch_to(block);
                let number = builder.get(scalar.elements[&(index as i32)]);
                builder.ret(Some(number));
            }
        });
        let write = define_helper(module, "write_shadow", scalars, |builder, scalar, done| {
            for (index, block) in switch_on_index(builder, scalar, done) {
                builder.switch_to(block);
                builder.set(scalar.elements[&(index as i32)], builder.param(2));
                builder.jump(done, &[]);
            }
        });
        let declare = define_helper(module, "declare_shadow", scalars, |builder, scalar, done| {
            scalar.declare(builder, builder.param(2));
            builder.jump(done, &[]);
        });
        Some(Self { table, last, read, write, declare })
    }

    /// Calls a helper if the name may be that of scalars. Else gives the number as it is.
    pub fn consult(self, builder: &mut Builder, helper: FuncId, args: [Value; 3]) -> Value {
        let (done, result) = builder.block_with(Type::I32);
        let last = builder.constant(Type::I32, self.last.into());
        let is_listed = builder.compare(Comparison::ULt, args[0], last);
        let position = builder.select(is_listed, args[0], last);
        let position = builder.convert(Conversion::ZeroExtend, Type::I64, position);
        let table = builder.address_of(Symbol::Data(self.table));
        let is_shadowed =
            builder.load(Type::Bool, Address::new(table, 0).element(Type::Bool, position).safe());
        let inside = builder.block();
        builder.branch(is_shadowed, Edge::cold(inside), Edge::new(done, &[args[2]]));
        builder.switch_to(inside);
        let number = builder.call(Type::I32, Callee::Function(helper), &args, None);
        builder.enter(done, &[number]);
        result
    }
}

/// `case` emits the code for one name. It ends its blocks, and may lead to one that returns the number.
fn define_helper(
    module: &mut Module,
    name: &str,
    scalars: &BTreeMap<i32, Scalar>,
    case: impl Fn(&mut Builder, &Scalar, Block),
) -> FuncId {
    let id = module.declare(name, Signature::new(&[Type::I32; 3], Some(Type::I32)));
    let mut builder = Builder::new(module, id);
    let done = builder.block();
    let name = builder.convert(Conversion::SignExtend, Type::I64, builder.param(0));
    for (name, block) in builder.switch_among(name, scalars.keys().map(|&name| name.into()), done) {
        builder.switch_to(block);
        case(&mut builder, &scalars[&(name as i32)], done);
    }
    builder.switch_to(done);
    builder.ret(Some(builder.param(2)));
    builder.finish();
    id
}

fn switch_on_index(builder: &mut Builder, scalar: &Scalar, default: Block) -> Vec<(i64, Block)> {
    let index = builder.convert(Conversion::SignExtend, Type::I64, builder.param(1));
    builder.switch_among(index, scalar.elements.keys().map(|&index| index.into()), default)
}
