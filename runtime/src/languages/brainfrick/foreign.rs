//! What the rest of the runtime needs of objects that live in a JVM.
//!
//! It is a table that only such a program fills in. So no other program links the code behind it, and a
//! system without a JVM builds without that code.

use super::value::Class;
use super::{Protocol, Run};
use crate::error::Fallible;
use crate::heap::Reference;

pub struct Foreign {
    pub class_name: for<'h> fn(&mut Run<'h>, Reference<'h>) -> Fallible<String>,
    pub is_instance: for<'h> fn(&mut Run<'h>, Reference<'h>, Class) -> Fallible<bool>,
    pub new_string: for<'h> fn(&mut Run<'h>, &[u16]) -> Fallible<Reference<'h>>,
    /// Takes the elements and their class.
    pub new_array: for<'h> fn(&mut Run<'h>, &[Reference<'h>], Class) -> Fallible<Reference<'h>>,
    /// This [may collect](crate::heap). The object must be an instance of the method's interface.
    pub call_protocol:
        for<'h> unsafe fn(&mut Run<'h>, Reference<'h>, Protocol) -> Fallible<Reference<'h>>,
    /// Prints an object, or an array of characters. This may collect too.
    pub print_line: for<'h> unsafe fn(&mut Run<'h>, Reference<'h>, bool) -> Fallible,
}
