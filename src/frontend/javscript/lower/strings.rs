//! Strings: literals, their lengths and their bytes. A *short* string is packed into its word. A
//! *long* one is the address of a header, which says how far away its bytes are.

use esolift_ir::{
    self as ir, Address, BinaryOp, Comparison, Conversion, DataId, Edge, Module, Symbol,
};
use esolift_runtime::languages::javscript::FLATTEN;
use esolift_runtime::languages::javscript::string_layout::{self, SIZE};
use esolift_runtime::languages::javscript::syntax::{FunctionId, Tree};
use esolift_runtime::languages::javscript::value::{
    LONG_STRING, SHORT_LENGTH_SHIFT, SHORT_STRING, Value,
};

use super::Lowering;
use super::values::{Operand, Test};
use crate::frontend::emit::Emit;
use crate::frontend::javscript::analyse::Type;

/// The string value of each function.
pub enum FunctionTexts {
    /// Constant data. Each string's header has its function's number.
    Data(DataId),
    /// The strings that one run has made.
    Words(Vec<u64>),
}

impl FunctionTexts {
    /// A header for each function's string, and then one copy of the source that they all point into.
    /// Functions nest, so a copy for each could be quadratic in size.
    pub fn of_program(module: &mut Module, tree: &Tree, source: &[u8]) -> Self {
        let texts = || tree.functions.iter().map(|function| &function.text);
        let start = texts().map(|text| text.start).min().unwrap_or(0);
        let end = texts().map(|text| text.end).max().unwrap_or(0);
        let mut data = Vec::new();
        for (id, text) in texts().enumerate() {
            let distance = (tree.functions.len() - id) * SIZE + text.start - start;
            data.extend(string_layout::literal(Some(id), text.len(), distance));
        }
        data.extend(&source[start..end]);
        Self::Data(module.add_data(data))
    }
}

impl Lowering<'_> {
    fn literal(&mut self, data: DataId, offset: usize) -> ir::Value {
        let address = self.builder.address_of(Symbol::Data(data));
        let bits =
            self.builder.binary_imm(BinaryOp::Add, address, LONG_STRING as i64 + offset as i64);
        self.builder.convert(Conversion::Bitcast, ir::Type::Ref, bits)
    }

    pub fn text(&mut self, bytes: &[u8]) -> Operand {
        let value = match Value::short_string(bytes) {
            Some(short) => self.word(short),
            None => {
                let header = string_layout::literal(None, bytes.len(), SIZE);
                let data =
                    self.builder.module.add_data(header.chain(bytes.iter().copied()).collect());
                self.literal(data, 0)
            }
        };
        Operand { value, ty: Type::TEXT }
    }

    pub fn function_text(&mut self, function: FunctionId) -> Operand {
        let value = match self.shared.links.function_texts {
            FunctionTexts::Data(data) => self.literal(data, function * SIZE),
            FunctionTexts::Words(ref words) => {
                self.builder.constant(ir::Type::Ref, words[function])
            }
        };
        Operand { value, ty: Type::function(function) }
    }

    /// Where a long string is.
    pub fn string_address(&mut self, string: Operand) -> ir::Value {
        let bits = self.bits(string);
        self.builder.binary_imm(BinaryOp::Sub, bits, LONG_STRING as i64)
    }

    fn long_length(&mut self, string: Operand) -> ir::Value {
        let address = self.string_address(string);
        self.structure(ir::Type::I64, Address::new(address, string_layout::LENGTH))
    }

    /// Where a long string's bytes are, once it is no rope.
    fn long_bytes(&mut self, string: Operand) -> ir::Value {
        let address = self.string_address(string);
        let field = Address::new(address, string_layout::DISTANCE);
        let (done, distance) = self.builder.block_with(ir::Type::I64);
        let rope = self.builder.block();
        let found = self.structure(ir::Type::I64, field);
        let is_rope = self.builder.compare_imm(Comparison::Eq, found, 0);
        self.builder.branch(is_rope, Edge::cold(rope), Edge::new(done, &[found]));
        self.builder.switch_to(rope);
        self.builder.call_runtime_void(&FLATTEN, &[string.value], None);
        let found = self.structure(ir::Type::I64, field);
        self.builder.enter(done, &[found]);
        self.builder.binary(BinaryOp::Add, address, distance)
    }

    /// Two numbers that compare as two short strings do: their words up to the first byte that differs.
    /// Bytes past the end are 0 and the length comes last, so a prefix is less.
    pub fn short_ranks(&mut self, strings: [Operand; 2]) -> [ir::Value; 2] {
        const LOWEST_BITS: i64 = 0x0101_0101_0101;
        let words = strings.map(|string| self.bits(string));
        let differing = self.builder.binary(BinaryOp::Xor, words[0], words[1]);
        let below = self.builder.binary_imm(BinaryOp::Add, differing, -1);
        let up_to_first = self.builder.binary(BinaryOp::Xor, differing, below);
        let bytes = self.builder.binary_imm(BinaryOp::And, up_to_first, LOWEST_BITS);
        let mask = self.builder.binary_imm(BinaryOp::Mul, bytes, 0xff);
        words.map(|word| self.builder.binary(BinaryOp::And, word, mask))
    }

    /// The byte of a short string's word that starts at bit `shift`.
    fn short_field(&mut self, string: Operand, shift: ir::Value) -> ir::Value {
        let bits = self.bits(string);
        let field = self.builder.binary(BinaryOp::UShr, bits, shift);
        self.builder.binary_imm(BinaryOp::And, field, 0xff)
    }

    fn short_length(&mut self, string: Operand) -> ir::Value {
        let shift = self.builder.i64(SHORT_LENGTH_SHIFT.into());
        self.short_field(string, shift)
    }

    pub fn string_length(&mut self, string: Operand) -> ir::Value {
        let (done, length) = self.builder.block_with(ir::Type::I64);
        self.case(&[string], Test::LongString, false, done, |this| this.long_length(string));
        let short = self.short_length(string);
        self.builder.enter(done, &[short]);
        length
    }

    /// `string[index]`, which is always a short string.
    pub fn byte_at(&mut self, string: Operand, index: Operand) -> ir::Value {
        let index = self.int32(index);
        let (done, bits) = self.builder.block_with(ir::Type::I64);
        let (inside, byte) = self.builder.block_with(ir::Type::I64);
        let check = |this: &mut Self, length: ir::Value| {
            let is_inside = this.builder.compare(Comparison::ULt, index, length);
            let nothing = this.builder.i64(SHORT_STRING as i64);
            this.builder.guard(is_inside, Edge { cold: true, ..Edge::new(done, &[nothing]) });
        };
        self.case(&[string], Test::LongString, false, inside, |this| {
            let length = this.long_length(string);
            check(this, length);
            let start = this.long_bytes(string);
            this.structure(ir::Type::I8, Address::new(start, 0).element(ir::Type::I8, index))
        });
        let length = self.short_length(string);
        check(self, length);
        let shift = self.builder.binary_imm(BinaryOp::Shl, index, 3);
        let short = self.short_field(string, shift);
        self.builder.enter(inside, &[short]);
        let one_byte = self.builder.binary_imm(
            BinaryOp::Or,
            byte,
            (SHORT_STRING | 1 << SHORT_LENGTH_SHIFT) as i64,
        );
        self.builder.enter(done, &[one_byte]);
        self.builder.convert(Conversion::Bitcast, ir::Type::Ref, bits)
    }

    /// Whether the value is a constant string that no other word can equal. That holds for fewer
    /// than two bytes. Any longer text may also exist as a long string, since a function's can be
    /// `{}`.
    pub fn is_unique_string(&self, operand: Operand) -> bool {
        let length = self
            .builder
            .known(operand.value)
            .map(|bits| bits.wrapping_sub(SHORT_STRING) >> SHORT_LENGTH_SHIFT);
        operand.ty.is_string() && matches!(length, Some(0 | 1))
    }
}
