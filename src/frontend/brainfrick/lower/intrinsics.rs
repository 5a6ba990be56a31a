//! The code for the members of the library's table.

use esolift_ir::{self as ir, Address, BinaryOp, Comparison, Conversion, Edge};
use esolift_runtime::heap::layout;
use esolift_runtime::languages::brainfrick::library::arrays;
use esolift_runtime::languages::brainfrick::value::Class;
use esolift_runtime::{Function, Kind};

use super::arithmetic::stored_type;
use super::values::{Operand, passed_type};
use super::{Emitter, regions};
use crate::frontend::brainfrick::analyse::Type;
use crate::frontend::brainfrick::library::{Argument, Implementation, Storage};
use crate::frontend::brainfrick::link::{Entry, Signature};

impl Emitter<'_, '_> {
    /// Runs a member whose inputs are of the types `classes`.
    pub fn intrinsic(
        &mut self,
        implementation: Implementation,
        classes: &[Class],
        output: Class,
        inputs: &[Operand],
    ) -> Operand {
        // A box is made by giving the primitive.
        let result = output.unboxed().unwrap_or(output);
        let value = match implementation {
            Implementation::Abstract | Implementation::Nothing => return self.null(),
            Implementation::Runtime(function, arguments) => {
                return self.call_library(function, arguments, result, inputs);
            }
            Implementation::Same => return self.converted(inputs[0], result),
            Implementation::Constant(bits) => {
                self.builder.constant(passed_type(result).unwrap_or(ir::Type::Ref), bits)
            }
            Implementation::Stream(descriptor) => {
                self.builder.constant(ir::Type::Ref, result.immediate(descriptor).word())
            }
            Implementation::Length => self.length(inputs[0]),
            Implementation::IsEmpty => {
                let length = self.length(inputs[0]);
                self.equals_zero(length)
            }
            Implementation::Get(storage) => self.access(storage, result, inputs, None),
            Implementation::Set(storage) => {
                self.access(storage, classes[2], inputs, Some(inputs[2]))
            }
            Implementation::CheckCapacity => {
                let is_negative = self.builder.compare_imm(Comparison::SLt, inputs[1].value, 0);
                self.throw_if(
                    is_negative,
                    "IllegalArgumentException",
                    "Illegal Capacity: {0}",
                    &[inputs[1].value],
                );
                is_negative
            }
            Implementation::Through(name, own) => {
                let number = self.call_numberlike(name, own, inputs);
                return self.converted(number, result);
            }
            Implementation::IntIsZero => {
                let number = self.call_numberlike("getInt", Class::INT, inputs);
                self.equals_zero(number.value)
            }
            _ => {
                // The rest are arithmetic, on one or two numbers of the first one's type.
                let widest = classes[0];
                let numbers: Vec<ir::Value> =
                    inputs.iter().map(|&input| self.converted(input, widest).value).collect();
                let value = self.calculate(implementation, numbers[0], numbers[numbers.len() - 1]);
                self.builder.convert(
                    Conversion::Truncate,
                    passed_type(result).unwrap_or(ir::Type::Ref),
                    value,
                )
            }
        };
        self.received(result, (result != Class::VOID).then_some(value))
    }

    /// Whether a number is 0, as a Java boolean.
    fn equals_zero(&mut self, number: ir::Value) -> ir::Value {
        let is_zero = self.builder.compare_imm(Comparison::Eq, number, 0);
        self.builder.convert(Conversion::ZeroExtend, ir::Type::I32, is_zero)
    }

    fn call_numberlike(
        &mut self,
        name: &'static str,
        result: Class,
        inputs: &[Operand],
    ) -> Operand {
        let method = Signature::method(name, &[], result);
        self.dispatch(&Entry::unlisted(Class::NUMBERLIKE, method.clone()), &method, inputs)
    }

    fn call_library(
        &mut self,
        function: &Function,
        arguments: &[Argument],
        result: Class,
        inputs: &[Operand],
    ) -> Operand {
        let as_primitive = |kind: Kind| match kind {
            Kind::Bool => Class::BOOLEAN,
            Kind::I16 | Kind::I32 => Class::INT,
            Kind::I64 => Class::LONG,
            Kind::F64 => Class::DOUBLE,
            Kind::Ref => Class::OBJECT,
        };
        let argument = |(&argument, &kind): (&Argument, &Kind)| match (argument, kind) {
            (Argument::Input(index), Kind::Ref) => self.word(inputs[index]),
            (Argument::Input(index), _) => self.converted(inputs[index], as_primitive(kind)).value,
            (Argument::Number(number), _) => {
                self.builder.constant(crate::frontend::emit::ir_type(kind), number as u64)
            }
            (Argument::ClassOf(class), _) => {
                self.builder.constant(ir::Type::Ref, Class::CLASS.immediate(class.0).word())
            }
        };
        let args: Vec<ir::Value> = arguments.iter().zip(function.params).map(argument).collect();
        let Some(kind) = function.result else {
            self.call_runtime_void(function, &args);
            return self.null();
        };
        let mut value = self.call_runtime(function, &args);
        match kind {
            Kind::Ref => return self.unboxed(value, Type::of(self.world, result)),
            Kind::Bool => {
                value = self.builder.convert(Conversion::ZeroExtend, ir::Type::I32, value)
            }
            _ => {}
        }
        let natural = self.primitive(as_primitive(kind), value);
        self.converted(natural, result)
    }

    // Arrays, strings and lists

    fn length(&mut self, object: Operand) -> ir::Value {
        let is_null = self.is_null(object);
        let word = self.word(object);
        self.throw_if(is_null, "NullPointerException", "the array is null", &[]);
        // Every object has this word, whatever its class.
        self.builder.load(ir::Type::I32, Address::new(word, layout::DATA).safe())
    }

    /// Reads item `inputs[1]` of `inputs[0]`, and then replaces it if there is a `new` one.
    fn access(
        &mut self,
        storage: Storage,
        class: Class,
        inputs: &[Operand],
        new: Option<Operand>,
    ) -> ir::Value {
        let new_value = new.map(|new| self.passed(new, class));
        let length = self.length(inputs[0]);
        let object = self.word(inputs[0]);
        let index = inputs[1].value;
        let (exception, message) = match storage {
            Storage::Array => {
                ("ArrayIndexOutOfBoundsException", "Index {0} out of bounds for length {1}")
            }
            Storage::List => {
                ("IndexOutOfBoundsException", "Index {0} out of bounds for length {1}")
            }
            Storage::String | Storage::Builder => {
                ("StringIndexOutOfBoundsException", "index {0}, length {1}")
            }
        };
        let is_outside = self.builder.compare(Comparison::UGe, index, length);
        self.throw_if(is_outside, exception, message, &[index, length]);
        if let Some(word) = new_value
            && storage == Storage::Array
            && !class.is_primitive()
        {
            self.check_store(object, word);
        }
        let is_indirect = matches!(storage, Storage::Builder | Storage::List);
        let array = if is_indirect {
            self.builder.load(ir::Type::Ref, Address::new(object, layout::REFERENCES))
        } else {
            object
        };
        let index = self.builder.convert(Conversion::ZeroExtend, ir::Type::I64, index);
        let elements = Address::new(array, layout::REFERENCES).within(regions::elements(class));
        let address = elements.element(stored_type(class), index);
        let old = self.builder.load(stored_type(class), address);
        if let Some(value) = new_value {
            let stored = self.narrowed(value, class);
            self.builder.store(address, stored);
        }
        self.widened(old, class)
    }

    /// Checks that an array of objects can hold a word. That needs no call for an `Object[]`, or
    /// for an object of exactly the class of the elements.
    fn check_store(&mut self, array: ir::Value, word: ir::Value) {
        let done = self.builder.block();
        let slow = self.builder.block();
        let any = Class::OBJECT.array().unwrap_or(Class::OBJECT);
        let own = self.builder.load(ir::Type::I32, Address::new(array, layout::TAG));
        let is_narrower = self.builder.compare_imm(Comparison::Ne, own, any.0.into());
        self.builder.guard(is_narrower, done);
        let is_object = self.is_object(word);
        self.builder.guard(is_object, Edge::cold(slow));
        let class = self.builder.load(ir::Type::I32, Address::new(word, layout::TAG));
        // The number of an array's class is that of its elements, plus one dimension.
        let wanted =
            self.builder.binary_imm(BinaryOp::Add, class, (any.0 - Class::OBJECT.0).into());
        let fits = self.builder.compare(Comparison::Eq, own, wanted);
        self.builder.branch(fits, done, Edge::cold(slow));
        self.builder.switch_to(slow);
        self.call_runtime_void(&arrays::CHECK_STORE, &[array, word]);
        self.builder.enter(done, &[]);
    }
}
