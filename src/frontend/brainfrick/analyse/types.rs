//! What is known about a value on the tape or in the buffer.

use std::ops::{BitAnd, BitOr, Sub};

use esolift_runtime::languages::brainfrick::value::Class;

use crate::frontend::brainfrick::link::World;

/// A set of kinds of value: `null`, each primitive, and objects.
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
    /// Those that fit 32 bits as whole numbers, `null` among them.
    pub const SMALL: Self = Self(Self::LONG.0 - 1);
    pub const INTEGRAL: Self = Self(Self::FLOAT.0 - 1);
    /// What the usual tape holds.
    pub const COUNT: Self = Self(Self::NULL.0 | Self::INT.0);

    /// The kind of a primitive type, where void stands for `null`.
    pub const fn of(primitive: Class) -> Self {
        Self(1 << primitive.0)
    }

    pub fn meets(self, other: Self) -> bool {
        self & other != Self::NONE
    }

    pub fn within(self, other: Self) -> bool {
        self - other == Self::NONE
    }

    /// The primitive type, void or `Object`, if there is only one kind.
    pub fn only(self) -> Option<Class> {
        self.0.is_power_of_two().then(|| Class(self.0.ilog2()))
    }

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
    /// The number that the value stands for, whatever its kind. It is then no object.
    pub constant: Option<i32>,
    /// What it is at least, if it is an object.
    pub class: Class,
}

/// The foreign types that a box belongs to.
const BOX_TYPES: [&str; 4] = [
    "java.lang.Number",
    "java.io.Serializable",
    "java.lang.constant.Constable",
    "java.lang.constant.ConstantDesc",
];

impl Type {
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
    pub fn among(self, kinds: Kinds) -> Self {
        match self.kinds & kinds {
            Kinds::NONE => Self::NEVER,
            Kinds::NULL => Self::NULL,
            kinds => Self {
                kinds,
                class: if kinds.meets(Kinds::OBJECT) { self.class } else { Class::OBJECT },
                ..self
            },
        }
    }

    pub fn join(self, other: Self) -> Self {
        let class = match [self, other].map(|ty| ty.kinds.meets(Kinds::OBJECT).then_some(ty.class))
        {
            [Some(a), Some(b)] if a != b => Class::OBJECT,
            [a, b] => a.or(b).unwrap_or(Class::OBJECT),
        };
        match (self.kinds, other.kinds) {
            (Kinds::NONE, _) => other,
            (_, Kinds::NONE) => self,
            (a, b) => Self {
                kinds: a | b,
                constant: self.constant.filter(|_| self.constant == other.constant),
                class,
            },
        }
    }

    /// After a run of `+` or `-`, where objects may be `steppable` or not.
    pub fn stepped(self, amount: i32, steppable: bool) -> Self {
        if steppable && self.kinds.meets(Kinds::OBJECT) {
            return Self::ANY;
        }
        let sum = self.constant.and_then(|constant| constant.checked_add(amount));
        let may_stay_boolean = amount.abs() == 1 && sum.is_none_or(|sum| matches!(sum, 0 | 1));
        let becomes_int =
            (Kinds::SMALL - Kinds::CHAR) - Kinds::BOOLEAN.when(may_stay_boolean && sum.is_some());
        let kept = Kinds::CHAR
            | Kinds::LONG
            | Kinds::FLOAT
            | Kinds::DOUBLE
            | Kinds::BOOLEAN.when(may_stay_boolean);
        let kinds = (self.kinds & kept) | Kinds::INT.when(self.kinds.meets(becomes_int));
        // A char wraps, and a float stops counting, long before an int does.
        let is_exact =
            |sum: &i32| !kinds.meets(Kinds::CHAR | Kinds::FLOAT) || u16::try_from(*sum).is_ok();
        Self { constant: sum.filter(is_exact), ..Self::new(kinds) }
    }

    /// What is left if the value is zero-like, where objects may be `zeroable` or not.
    pub fn zero(self, zeroable: bool) -> Self {
        match self.among(Kinds::ALL - Kinds::OBJECT.when(!zeroable)) {
            _ if self.constant.is_some_and(|constant| constant != 0) => Self::NEVER,
            rest if rest.kinds.meets(Kinds::OBJECT) || rest == Self::NEVER => rest,
            rest => Self { constant: Some(0), ..rest },
        }
    }

    pub fn nonzero(self) -> Self {
        if self.constant == Some(0) { Self::NEVER } else { self.among(Kinds::ALL - Kinds::NULL) }
    }
}
