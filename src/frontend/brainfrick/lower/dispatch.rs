//! Virtual calls, for objects in the runtime's own heap.
//!
//! Objects have no method tables. Without a JVM no class can be loaded later, so class hierarchy
//! analysis is exact: the classes that the instance may have are listed, and the method is looked
//! up in each. If they all run the same one, the call is direct. Otherwise it goes to a *dispatch
//! routine*, shared by all such calls, which switches on the number in the object's header:
//!
//! ```text
//! class A { f }   class B extends A { }   class C extends A { f }
//!
//! f on a B:    call A.f
//! f on an A:   call dispatch.f     switch class: A, B -> tail A.f; else -> tail C.f
//! ```
//!
//! This is sound because the caller has already checked the instance's class, and that it is not
//! `null`. So the last case needs no test. A box or another immediate value has no header, but its
//! methods are always the library's, and a routine that may run one of those tests for that first.
//! There is only one such case, because the library's classes share one implementation of each
//! method that several of them have. A new member of the library must keep that true.
//!
//! The runtime's calls of the program's methods, such as `toString`, are dispatched here too.

use esolift_ir::{self as ir, Block, Callee, Edge};
use esolift_runtime::languages::brainfrick::Protocol;
use esolift_runtime::languages::brainfrick::value::Class;

use super::native::ABSTRACT;
use super::values::{Operand, passed_type};
use super::{Emitter, Routine};
use crate::frontend::brainfrick::analyse::{Kinds, Type};
use crate::frontend::brainfrick::library::{Implementation, Sort};
use crate::frontend::brainfrick::link::{Entry, MemberId, Signature, Target};

/// A call on a class with more subtypes than this shares the routine of the topmost class that
/// declares the method. A routine for each class of a deep hierarchy would take quadratic space.
const MAX_LISTED: usize = 64;

/// What a virtual call may run.
#[derive(Default)]
struct Targets {
    /// The classes that do not run the library's method, each with its own if that has a body.
    defined: Vec<(Class, Option<MemberId>)>,
    library: Option<Implementation>,
}

/// All that decides which methods a virtual call may run.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct VirtualCall<'p> {
    /// What is known of the instance.
    pub class: Class,
    pub method: Signature<'p>,
    /// The method that the call names, if that is package-private.
    package_private: Option<MemberId>,
}

impl<'a> Emitter<'_, 'a> {
    fn targets(&self, call: &VirtualCall<'a>) -> Targets {
        let mut targets = Targets::default();
        for instance in self.instances(call.class) {
            let selected = match call.package_private {
                Some(named) => Some(self.world.select_in_package(instance, named)),
                None => self.world.select(instance, &call.method),
            };
            match selected {
                Some(Target::Defined(id)) => {
                    targets.defined.push((instance, self.world.members[id].body.map(|_| id)))
                }
                None | Some(Target::Library(Implementation::Abstract)) => {
                    targets.defined.push((instance, None))
                }
                Some(Target::Library(implementation)) => targets.library = Some(implementation),
            }
        }
        targets
    }

    fn only_target(&mut self, call: &VirtualCall<'a>) -> Option<Target> {
        if let Some(&known) = self.shared.only_targets.get(call) {
            return known;
        }
        let Targets { defined, library } = self.targets(call);
        let only = match (defined.first(), library) {
            (None, library) => Some(Target::Library(library.unwrap_or(Implementation::Abstract))),
            (Some(&(_, Some(id))), None) if defined.iter().all(|&(_, other)| other == Some(id)) => {
                Some(Target::Defined(id))
            }
            _ => None,
        };
        self.shared.only_targets.insert(call.clone(), only);
        only
    }

    pub fn dispatch(
        &mut self,
        entry: &Entry<'a>,
        method: &Signature<'a>,
        inputs: &[Operand],
    ) -> Operand {
        let known = inputs[0].ty;
        let is_more_exact = known.kinds == Kinds::OBJECT
            && known.class.dimensions() == 0
            && self.world.is_subtype(known.class, entry.class);
        let class = if is_more_exact { known.class } else { entry.class };
        let package_private = self.world.find_package_private(entry.class, method);
        let mut call = VirtualCall { class, method: method.clone(), package_private };
        if self.world.class(class).label.subtype_count() > MAX_LISTED && package_private.is_none() {
            if self.world.is_never_redeclared(class, method)
                && let Some(target @ Target::Defined(id)) = self.world.select(class, method)
                && self.world.class(self.world.members[id].class).sort != Sort::Interface
            {
                return self.call_target(entry, target, inputs);
            }
            call.class = self.world.outermost_declarer(class, method).unwrap_or(class);
        }
        if let Some(target) = self.only_target(&call) {
            return self.call_target(entry, target, inputs);
        }
        let args = self.passed_inputs(entry, inputs);
        let result = self.call(Routine::Dispatch(call), &args);
        self.received(method.ty, result)
    }

    pub fn define_dispatch(&mut self, call: &VirtualCall<'a>) {
        let method = &call.method;
        let entry = Entry::unlisted(call.class, method.clone());
        let Targets { mut defined, library } = self.targets(call);
        let args: Vec<ir::Value> =
            (0..=method.parameters.len()).map(|index| self.builder.param(index)).collect();
        let in_library = self.builder.block();
        if library.is_some() {
            let is_object = self.is_object(args[0]);
            self.builder.guard(is_object, in_library);
        }
        defined.sort_by_key(|&(_, id)| id);
        let groups: Vec<(&[_], Block)> = defined
            .chunk_by(|a, b| a.1 == b.1)
            .map(|group| (group, self.builder.block()))
            .collect();
        // Without the library's method, the last of the program's needs no test.
        let (tested, default) = match groups.split_last() {
            Some((&(_, last), rest)) if library.is_none() => (rest, last),
            _ => (&groups[..], in_library),
        };
        let mut cases: Vec<(i64, Block)> = Vec::new();
        for &(group, block) in tested {
            cases.extend(group.iter().map(|(class, _)| (i64::from(class.0), block)));
        }
        let number = self.class_number(args[0]);
        self.builder.switch(number, &cases, default);
        for (group, block) in groups {
            self.builder.switch_to(block);
            let (_, member) = group[0];
            if let Some(body) = member.and_then(|id| self.world.members[id].body) {
                let function = self.routine(Routine::Body(body));
                self.builder.tail_call(Callee::Function(function), &args);
            } else {
                self.fail(ABSTRACT, &entry);
            }
        }
        self.builder.switch_to(in_library);
        if let Some(implementation) = library {
            let inputs: Vec<Operand> = args
                .into_iter()
                .zip(entry.inputs())
                .map(|(arg, class)| self.received(class, Some(arg)))
                .collect();
            let result = self.intrinsic(implementation, &entry.inputs(), method.ty, &inputs);
            let result = passed_type(method.ty).map(|_| self.passed(result, method.ty));
            self.builder.ret(result);
        }
    }

    /// Calls a protocol's method for the runtime, which passes and takes boxed values.
    fn call_protocol(&mut self, protocol: Protocol, words: &[ir::Value]) {
        let entry = Entry::of_protocol(protocol);
        let Some(method) = &entry.member else { return };
        let types = [Type::object(entry.class), Type::ANY];
        let inputs: Vec<Operand> =
            words.iter().zip(types).map(|(&word, ty)| self.unboxed(word, ty)).collect();
        let result = self.dispatch(&entry, method, &inputs);
        let word = self.word(result);
        self.builder.ret(Some(word));
    }

    pub fn define_callbacks(&mut self) {
        let protocols = Protocol::ALL
            .into_iter()
            .map(|(protocol, ..)| protocol)
            .filter(|&protocol| protocol != Protocol::Equals);
        let numbers = protocols.clone().map(|protocol| protocol as i64);
        let never = self.builder.block();
        let cases = self.builder.switch_among(self.builder.param(1), numbers, Edge::cold(never));
        for (protocol, (_, block)) in protocols.zip(cases) {
            self.builder.switch_to(block);
            self.call_protocol(protocol, &[self.builder.param(0)]);
        }
    }

    pub fn define_equals(&mut self) {
        self.call_protocol(Protocol::Equals, &[self.builder.param(0), self.builder.param(1)]);
    }
}
