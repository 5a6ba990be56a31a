//! Strings: literals, their lengths and their bytes.

use esolift_ir::{self as ir, Address, BinaryOp, Comparison, Conversion, DataId, Edge, Symbol};
use esolift_runtime::languages::javscript::string_layout::{self, SIZE};
use esolift_runtime::languages::javscript::syntax::{FunctionId, Tree};
use esolift_runtime::languages::javscript::value::{
    LONG_STRING, SHORT_LENGTH_SHIFT, SHORT_STRING, Value,
};

use super::Lowering;
use super::values::{Operand, Test};
use crate::frontend::javscript::analyse::Type;

/// A string for each function, and then the source that they are all windows on.
pub fn function_texts(tree: &Tree, source: &str) -> Vec<u8> {
    let texts = || tree.functions.iter().map(|function| &function.text);
    let (start, end) = (
        texts().map(|text| text.start).min().unwrap_or(0),
        texts().map(|text| text.end).max().unwrap_or(0),
    );
    let strings = texts().enumerate().flat_map(|(id, text)| {
        string_layout::literal(
            Some(id),
            text.len(),
            (tree.functions.len() - id) * SIZE + text.start - start,
        )
    });
    strings.chain(source[start..end].bytes()).collect()
}

impl Lowering<'_> {
    fn literal(&mut self, data: DataId, offset: usize) -> ir::Value {
        let address = self.b.address_of(Symbol::Data(data));
        let bits = self.b.binary_imm(BinaryOp::Add, address, LONG_STRING as i64 + offset as i64);
        self.b.convert(Conversion::Bitcast, ir::Type::Ref, bits)
    }

    pub fn text(&mut self, bytes: &[u8]) -> Operand {
        let value = Value::short_string(bytes).map(|short| self.word(short)).unwrap_or_else(|| {
            let data = self.b.module.add_data(
                string_layout::literal(None, bytes.len(), SIZE)
                    .chain(bytes.iter().copied())
                    .collect(),
            );
            self.literal(data, 0)
        });
        Operand { value, ty: Type::TEXT }
    }

    pub fn function_text(&mut self, function: FunctionId) -> Operand {
        Operand {
            value: self.literal(self.shared.function_texts, function * SIZE),
            ty: Type::function(function),
        }
    }

    /// Where a long string is.
    pub fn string_address(&mut self, string: Operand) -> ir::Value {
        let bits = self.bits(string);
        self.b.binary_imm(BinaryOp::Sub, bits, LONG_STRING as i64)
    }

    fn long_length(&mut self, string: Operand) -> ir::Value {
        let address = self.string_address(string);
        self.b.load(ir::Type::I64, Address::new(address, string_layout::LENGTH))
    }

    fn short_field(&mut self, string: Operand, shift: ir::Value) -> ir::Value {
        let bits = self.bits(string);
        let field = self.b.binary(BinaryOp::UShr, bits, shift);
        self.b.binary_imm(BinaryOp::And, field, 0xff)
    }

    fn short_length(&mut self, string: Operand) -> ir::Value {
        let shift = self.b.i64(SHORT_LENGTH_SHIFT.into());
        self.short_field(string, shift)
    }

    pub fn string_length(&mut self, string: Operand) -> ir::Value {
        let (done, length) = self.b.block_with(ir::Type::I64);
        self.case(&[string], Test::LongString, false, done, |this| this.long_length(string));
        let short = self.short_length(string);
        self.b.enter(done, &[short]);
        length
    }

    /// `string[index]`, which is always a short string.
    pub fn byte_at(&mut self, string: Operand, index: Operand) -> ir::Value {
        let index = self.int32(index);
        let ((done, bits), (inside, byte)) =
            (self.b.block_with(ir::Type::I64), self.b.block_with(ir::Type::I64));
        let check = |this: &mut Self, length: ir::Value| {
            let (is_inside, nothing) =
                (this.b.compare(Comparison::ULt, index, length), this.b.i64(SHORT_STRING as i64));
            this.b.guard(is_inside, Edge { cold: true, ..Edge::new(done, &[nothing]) });
        };
        self.case(&[string], Test::LongString, false, inside, |this| {
            let length = this.long_length(string);
            check(this, length);
            let address = this.string_address(string);
            let distance =
                this.b.load(ir::Type::I64, Address::new(address, string_layout::DISTANCE));
            let start = this.b.binary(BinaryOp::Add, address, distance);
            let byte = this.b.element(ir::Type::I8, start, index);
            this.b.load_unsigned(ir::Type::I8, byte)
        });
        let length = self.short_length(string);
        check(self, length);
        let shift = self.b.binary_imm(BinaryOp::Shl, index, 3);
        let short = self.short_field(string, shift);
        self.b.enter(inside, &[short]);
        let one_byte =
            self.b.binary_imm(BinaryOp::Or, byte, (SHORT_STRING | 1 << SHORT_LENGTH_SHIFT) as i64);
        self.b.enter(done, &[one_byte]);
        self.b.convert(Conversion::Bitcast, ir::Type::Ref, bits)
    }

    /// Whether the value is a constant string that only ever has this one word.
    pub fn is_unique_string(&self, operand: Operand) -> bool {
        let length = self
            .b
            .known(operand.value)
            .map(|bits| bits.wrapping_sub(SHORT_STRING) >> SHORT_LENGTH_SHIFT);
        operand.ty.is_string() && matches!(length, Some(0 | 1))
    }
}
