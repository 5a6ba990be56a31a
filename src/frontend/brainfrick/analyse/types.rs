//! The lattice of types: what is known about a value on the tape or in the buffer.
//!
//! A type is a set of kinds, perhaps a constant, and a class that bounds its objects. The constant
//! is kept apart from the kinds, because cells start as `null`, and `null` counts as 0. A cell that
//! is either `null` or the int 0 still numbers entry 0, and after `+` it is the int 1.
//!
//! ```text
//! null     join  int 0     =  null or int, constant 0
//! int 1    join  int 2     =  int
//! String   join  null      =  null or an object of class String
//! String   join  int       =  int or an object of class String
//! String   join  List      =  an object of class Object
//! ```
//!
//! A box, such as an `Integer`, has the kind of its primitive and does not count as an object.
//!
//! A join can only add kinds, drop the constant, or raise the class straight to `Object`. So a type
//! can grow only a few times, which is why the analysis ends.
//!
//! Each function here must allow for every value that the operation can give at run time. In
//! particular [`Type::stepped`] must agree with the code for `+` and `-` in `lower/arithmetic.rs`,
//! and with the runtime's.

use std::ops::{BitAnd, BitOr, Sub};

use esolift_runtime::languages::brainfrick::value::Class;

use crate::frontend::brainfrick::link::World;

/// A set of kinds of value: `null`, each primitive, and objects. A kind's bit is the number of its
/// [`Class`], where void stands for `null`. The ranges below rely on the order of those numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Kinds(u16);

impl Kinds {
    pub const NONE: Self = Self(0);
    pub const NULL: Self = Self::of(Class::VOID);
    pub const BOOLEAN: Self = Self::of(Class::BOOLEAN);
    pub const CHAR: Self = Self::of(Class::CHAR);
    pub const INT: Self = Self::of(Class::INT);
    pub const LONG: Self = Self::of(Class::LONG);
    pub const FLOAT: Self = Self::of(Class::FLOAT);
    pub const DOUBLE: Self = Self::of(Class::DOUBLE);
    pub const OBJECT: Self = Self::of(Class::OBJECT);
    pub const ALL: Self = Self(2 * Self::OBJECT.0 - 1);
    /// `null`, boolean, byte, short, char and int: the kinds that fit a 32-bit integer.
    pub const SMALL: Self = Self(Self::LONG.0 - 1);
    /// The small kinds, and long.
    pub const INTEGRAL: Self = Self(Self::FLOAT.0 - 1);
    /// What the cells of most programs hold, and so what the fast paths test for.
    pub const NULL_OR_INT: Self = Self(Self::NULL.0 | Self::INT.0);

    /// The kind of a primitive type, where void stands for `null`.
    pub const fn of(primitive: Class) -> Self {
        Self(1 << primitive.0)
    }

    pub fn intersects(self, other: Self) -> bool {
        self & other != Self::NONE
    }

    pub fn is_subset_of(self, other: Self) -> bool {
        self - other == Self::NONE
    }

    /// The primitive type, void or `Object`, if there is only one kind.
    pub fn only(self) -> Option<Class> {
        self.0.is_power_of_two().then(|| Class(self.0.ilog2()))
    }

    /// This set if `condition` holds, and else the empty one.
    fn when(self, condition: bool) -> Self {
        if condition { self } else { Self::NONE }
    }
}

impl BitOr for Kinds {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl BitAnd for Kinds {
    type Output = Self;

    fn bitand(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }
}

impl Sub for Kinds {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Type {
    pub kinds: Kinds,
    /// The number that the value stands for, whatever its kind. An object has none.
    pub constant: Option<i32>,
    /// If the value is an object, it is an instance of this class. Else this is `Object`.
    pub class: Class,
}

/// The supertypes of boxes that are not built in, and that `World::is_subtype` so does not know of.
const BOX_TYPES: [&str; 4] = [
    "java.lang.Number",
    "java.io.Serializable",
    "java.lang.constant.Constable",
    "java.lang.constant.ConstantDesc",
];

impl Type {
    /// The bottom of the lattice: no value has this type.
    pub const NEVER: Self = Self::new(Kinds::NONE);
    pub const NULL: Self = Self { constant: Some(0), ..Self::new(Kinds::NULL) };
    pub const ANY: Self = Self::new(Kinds::ALL);

    pub const fn new(kinds: Kinds) -> Self {
        Self { kinds, constant: None, class: Class::OBJECT }
    }

    pub fn object(class: Class) -> Self {
        Self { class, ..Self::new(Kinds::OBJECT) }
    }

    /// The values of a Java type.
    pub fn of(world: &World, class: Class) -> Self {
        let holds_boxes = world.is_subtype(Class::INT_BOX, class)
            || class.dimensions() == 0 && BOX_TYPES.contains(&world.class(class).name);
        match class.unboxed() {
            Some(primitive) => Self::new(Kinds::NULL | Kinds::of(primitive)),
            None if class == Class::VOID => Self::NULL,
            None if class.is_primitive() => Self::new(Kinds::of(class)),
            None => Self {
                class,
                ..Self::new(if holds_boxes { Kinds::ALL } else { Kinds::NULL | Kinds::OBJECT })
            },
        }
    }

    /// Only those values that are of the given kinds.
    pub fn restricted_to(self, kinds: Kinds) -> Self {
        match self.kinds & kinds {
            Kinds::NONE => Self::NEVER,
            Kinds::NULL => Self::NULL,
            kinds => Self {
                kinds,
                class: if kinds.intersects(Kinds::OBJECT) { self.class } else { Class::OBJECT },
                ..self
            },
        }
    }

    /// A type that includes both.
    pub fn join(self, other: Self) -> Self {
        if self.kinds == Kinds::NONE {
            return other;
        }
        if other.kinds == Kinds::NONE {
            return self;
        }
        let class =
            match (self.kinds.intersects(Kinds::OBJECT), other.kinds.intersects(Kinds::OBJECT)) {
                (true, true) if self.class == other.class => self.class,
                (true, false) => self.class,
                (false, true) => other.class,
                _ => Class::OBJECT,
            };
        let constant = if self.constant == other.constant { self.constant } else { None };
        Self { kinds: self.kinds | other.kinds, constant, class }
    }

    /// The type after a run of `+` or `-`. That fails on an object, unless objects are `steppable`.
    pub fn stepped(self, amount: i32, steppable: bool) -> Self {
        if steppable && self.kinds.intersects(Kinds::OBJECT) {
            return Self::ANY;
        }
        let sum = self.constant.and_then(|constant| constant.checked_add(amount));
        // A boolean stays one only in a single step from false to true, or from true to false.
        let may_stay_boolean = amount.abs() == 1 && sum.is_none_or(|sum| matches!(sum, 0 | 1));
        let must_stay_boolean = may_stay_boolean && sum.is_some();
        let becomes_int = Kinds::SMALL - Kinds::CHAR - Kinds::BOOLEAN.when(must_stay_boolean);
        let kept = Kinds::CHAR
            | Kinds::LONG
            | Kinds::FLOAT
            | Kinds::DOUBLE
            | Kinds::BOOLEAN.when(may_stay_boolean);
        let kinds = (self.kinds & kept) | Kinds::INT.when(self.kinds.intersects(becomes_int));
        // A char wraps outside 16 bits, and a float rounds beyond 24. One range serves for both.
        let is_exact = |sum: &i32| {
            !kinds.intersects(Kinds::CHAR | Kinds::FLOAT) || u16::try_from(*sum).is_ok()
        };
        Self { constant: sum.filter(is_exact), ..Self::new(kinds) }
    }

    /// The type of those values that are zero-like. An object can be only if objects are
    /// `zeroable`.
    pub fn zero(self, zeroable: bool) -> Self {
        if self.constant.is_some_and(|constant| constant != 0) {
            return Self::NEVER;
        }
        let rest = self.restricted_to(Kinds::ALL - Kinds::OBJECT.when(!zeroable));
        if rest.kinds.intersects(Kinds::OBJECT) || rest == Self::NEVER {
            return rest;
        }
        Self { constant: Some(0), ..rest }
    }

    /// The type of those values that are not zero-like.
    pub fn nonzero(self) -> Self {
        if self.constant == Some(0) {
            Self::NEVER
        } else {
            self.restricted_to(Kinds::ALL - Kinds::NULL)
        }
    }
}
