//! The heap as the analysis sees it, and the joining of types.
//!
//! If a type listed every place that may have made its object, types would grow with the program,
//! and the analysis would be cubic. So a type names at most one *class* of objects. Joining two
//! types unifies their classes for good, and then the classes in their fields, as in Steensgaard's
//! points-to analysis. Functions are unified into *groups* in the same way. That keeps a type to a
//! few words, and the work nearly linear.
//!
//! ```text
//! a = {}; a.x = 1;        class A: x is 1
//! b = {}; b.y = "s";      class B: y is a string
//! c = a; if (t) c = b;    A and B become one class with both fields, for `a` and `b` too
//! ```
//!
//! A field has one type for the whole run, which includes all that is ever stored in it. That is
//! sound under any aliasing, because two expressions that may give the same object always have the
//! same class. The lowering relies on that too, when it gives all objects of a class one layout.
//!
//! A join can therefore change facts about distant code. Each such change adds to
//! [`World::changes`], which makes [`flow`](super::flow) run another round.

use esolift_runtime::languages::javscript::syntax::{FunctionId, Name, Tree};
use petgraph::unionfind::UnionFind;
use rustc_hash::FxHashMap;

use super::types::{Class, Functions, Group, Type};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Field {
    Named(Name),
    /// Every key that is not a name.
    Elements,
    /// A key that is computed as a string, and so may be any.
    Unknown,
    /// What reading by such a key gives. From the first such read on, it is kept to include all the
    /// other fields.
    Any,
}

impl Field {
    pub fn named(tree: &Tree, name: Name) -> Self {
        // A number that is used as a key can also be spelled `inf` or `nan`.
        match &*tree.names[name] {
            "inf" | "nan" => Self::Elements,
            _ => Self::Named(name),
        }
    }

    pub fn computed(key: Type) -> Self {
        if key.may_be_string() { Self::Unknown } else { Self::Elements }
    }
}

#[derive(Default)]
struct Contents {
    fields: FxHashMap<Field, Type>,
    /// Whether the program can tell which properties such an object has, by `length` or `keys`.
    /// Also set for the objects that the runtime makes. Either way the class cannot be a record.
    are_keys_observed: bool,
    /// Whether `keys` may be called on such an object, and so show the order of its properties.
    are_keys_listed: bool,
    /// Whether code that the analysis has not seen may get at such an object.
    escapes: bool,
    /// This and the next are filled in by [`World::count_fields`].
    name_count: usize,
    are_all_whole: bool,
}

pub struct World {
    classes: UnionFind<usize>,
    /// By the representative of each class.
    contents: FxHashMap<Class, Contents>,
    /// While classes are being merged: the fields that are still to be stored in them.
    unmerged: Option<Vec<(Class, Field, Type)>>,
    groups: UnionFind<usize>,
    /// By the representative of each group: its functions.
    members: Vec<Vec<FunctionId>>,
    /// Each function's own number, so that one alone can be lent as a list.
    numbers: Vec<FunctionId>,
    /// Counts the changes that may affect any function.
    pub changes: usize,
    /// Counts the work done, which `flow` limits.
    pub steps: usize,
}

impl World {
    /// There is a class for each expression, and then one for each function's `arguments`.
    pub fn new(tree: &Tree) -> Self {
        Self {
            classes: UnionFind::new(tree.expressions.len() + tree.functions.len() + 1),
            contents: FxHashMap::default(),
            unmerged: None,
            groups: UnionFind::new(tree.functions.len()),
            members: (0..tree.functions.len()).map(|id| vec![id]).collect(),
            numbers: (0..tree.functions.len()).collect(),
            changes: 0,
            steps: 0,
        }
    }

    pub fn functions(&self, ty: Type) -> &[FunctionId] {
        match ty.functions {
            None => &[],
            Some(Functions::Only(id)) => &self.numbers[id..=id],
            Some(Functions::Like(id)) => self.members(self.groups.find(id)),
        }
    }

    /// The group of a type that may be one of several functions.
    pub fn group(&self, ty: Type) -> Option<Group> {
        let Functions::Like(id) = ty.functions? else { return None };
        Some(self.groups.find(id))
    }

    pub fn members(&self, group: Group) -> &[FunctionId] {
        &self.members[group]
    }

    pub fn representative(&self, class: Class) -> Class {
        self.classes.find(class)
    }

    /// The representatives of the classes of which anything is known.
    pub fn used_classes(&self) -> impl Iterator<Item = Class> {
        self.contents.keys().copied()
    }

    fn contents(&self, class: Class) -> Option<&Contents> {
        self.contents.get(&self.classes.find(class))
    }

    fn contents_mut(&mut self, class: Class) -> &mut Contents {
        self.contents.entry(self.classes.find_mut(class)).or_default()
    }

    /// Sums up each class's fields, which must be final.
    pub fn count_fields(&mut self) {
        for contents in self.contents.values_mut() {
            let fields = &contents.fields;
            contents.name_count =
                fields.keys().filter(|field| matches!(field, Field::Named(_))).count();
            contents.are_all_whole = fields.values().any(|ty| ty.is_whole_or_empty())
                && fields.values().all(|ty| {
                    ty.is_whole_or_empty() || Type { empty: false, ..*ty } == Type::NEVER
                });
        }
    }

    /// How many property names are used on a class.
    pub fn name_count(&self, class: Class) -> usize {
        self.contents(class).map_or(0, |contents| contents.name_count)
    }

    /// Those names, sorted.
    pub fn names(&self, class: Class) -> Vec<Name> {
        let fields = self.contents(class).into_iter().flat_map(|contents| contents.fields.keys());
        let mut names: Vec<Name> = fields
            .filter_map(|&field| if let Field::Named(name) = field { Some(name) } else { None })
            .collect();
        names.sort_unstable();
        names
    }

    /// Whether a field, and any that may stand for the same property, has only whole numbers and empty.
    pub fn is_whole(&self, class: Class, field: Field) -> bool {
        self.contents(class).is_some_and(|contents| {
            if contents.fields.contains_key(&Field::Unknown) {
                return contents.are_all_whole;
            }
            contents.fields.get(&field).is_some_and(|ty| ty.is_whole_or_empty())
        })
    }

    pub fn escapes(&self, ty: Type) -> bool {
        ty.class.and_then(|class| self.contents(class)).is_some_and(|contents| contents.escapes)
    }

    /// Lets unseen code at the objects of these types, and at all that they hold. The fields must be final.
    pub fn escape(&mut self, mut types: Vec<Type>) {
        while let Some(ty) = types.pop() {
            let Some(class) = ty.class else { continue };
            self.list_keys(ty);
            let contents = self.contents_mut(class);
            if !std::mem::replace(&mut contents.escapes, true) {
                types.extend(contents.fields.values());
            }
        }
    }

    /// Whether the named properties of a class are only ever reached by their names.
    pub fn may_be_record(&self, class: Class) -> bool {
        self.contents(class).is_some_and(|contents| {
            !contents.are_keys_observed && !contents.fields.contains_key(&Field::Unknown)
        })
    }

    pub fn are_keys_observed(&self, ty: Type) -> bool {
        ty.class
            .and_then(|class| self.contents(class))
            .is_some_and(|contents| contents.are_keys_observed)
    }

    pub fn observe_keys(&mut self, ty: Type) {
        if let Some(class) = ty.class {
            self.contents_mut(class).are_keys_observed = true;
        }
    }

    pub fn are_keys_listed(&self, ty: Type) -> bool {
        ty.class
            .and_then(|class| self.contents(class))
            .is_some_and(|contents| contents.are_keys_listed)
    }

    pub fn list_keys(&mut self, ty: Type) {
        self.observe_keys(ty);
        if let Some(class) = ty.class {
            self.contents_mut(class).are_keys_listed = true;
        }
    }

    /// The same type, with its class and group named by their representatives, so that `==` works.
    pub fn canonical(&mut self, ty: Type) -> Type {
        let functions = match ty.functions {
            Some(Functions::Like(id)) => Some(Functions::Like(self.groups.find_mut(id))),
            other => other,
        };
        Type { class: ty.class.map(|class| self.classes.find_mut(class)), functions, ..ty }
    }

    pub fn join(&mut self, a: Type, b: Type) -> Type {
        self.steps += 1;
        if let (Some(a), Some(b)) = (a.class, b.class) {
            self.merge_classes(a, b);
        }
        let functions = match (a.functions, b.functions) {
            (Some(a), Some(b)) if a != b => Some(self.merge_functions(a, b)),
            (a, b) => a.or(b),
        };
        self.canonical(Type {
            empty: a.empty || b.empty,
            text: a.text || b.text,
            builtins: std::array::from_fn(|index| a.builtins[index] || b.builtins[index]),
            number: match (a.number, b.number) {
                (Some(a), Some(b)) => Some(a.join(b)),
                (a, b) => a.or(b),
            },
            functions,
            class: a.class.or(b.class),
        })
    }

    /// A type that includes both, or `None` if `old` already includes `new`. Unlike a join, it can
    /// only be repeated a few times before it stops growing.
    pub fn widen(&mut self, old: Type, new: Type) -> Option<Type> {
        let joined = self.join(old, new);
        let number =
            joined.number.map(|number| old.number.map_or(number, |old| number.widened_from(old)));
        (joined != self.canonical(old)).then_some(Type { number, ..joined })
    }

    /// Makes a fact about the whole program include `new`.
    pub fn extend(&mut self, fact: &mut Type, new: Type) {
        if let Some(wider) = self.widen(*fact, new) {
            *fact = wider;
            self.changes += 1;
        }
    }

    fn merge_functions(&mut self, a: Functions, b: Functions) -> Functions {
        let [a, b] =
            [a, b].map(|(Functions::Only(id) | Functions::Like(id))| self.groups.find_mut(id));
        if self.groups.union(a, b) {
            let mut first = std::mem::take(&mut self.members[a]);
            let mut second = std::mem::take(&mut self.members[b]);
            if first.len() < second.len() {
                std::mem::swap(&mut first, &mut second);
            }
            first.append(&mut second);
            self.members[self.groups.find_mut(a)] = first;
            self.changes += 1;
        }
        Functions::Like(a)
    }

    fn merge_classes(&mut self, a: Class, b: Class) {
        let a = self.classes.find_mut(a);
        let b = self.classes.find_mut(b);
        if !self.classes.union(a, b) {
            return;
        }
        self.changes += 1;
        let mut smaller = self.contents.remove(&a).unwrap_or_default();
        let mut larger = self.contents.remove(&b).unwrap_or_default();
        if smaller.fields.len() > larger.fields.len() {
            std::mem::swap(&mut smaller, &mut larger);
        }
        larger.are_keys_observed |= smaller.are_keys_observed;
        larger.are_keys_listed |= smaller.are_keys_listed;
        *self.contents_mut(a) = larger;
        // Storing a field may merge more classes, and a chain of those must not recurse.
        let is_outermost = self.unmerged.is_none();
        let fields = smaller.fields.into_iter().map(|(field, ty)| (a, field, ty));
        self.unmerged.get_or_insert_default().extend(fields);
        if is_outermost {
            while let Some((class, field, ty)) = self.unmerged.as_mut().and_then(Vec::pop) {
                self.store(class, field, ty);
            }
            self.unmerged = None;
        }
    }

    pub fn store(&mut self, class: Class, field: Field, new: Type) {
        if field == Field::Any {
            self.follow_any(class);
        }
        self.widen_field(class, field, new);
        if self.contents_mut(class).fields.contains_key(&Field::Any) {
            self.widen_field(class, Field::Any, new);
        }
    }

    fn widen_field(&mut self, class: Class, field: Field, new: Type) {
        // Widening may unify this class with another, and so change the field. Then try again.
        loop {
            let old = *self.contents_mut(class).fields.entry(field).or_default();
            let wider = self.widen(old, new);
            let current = self.contents_mut(class).fields.entry(field).or_default();
            if *current == old {
                if let Some(wider) = wider {
                    *current = wider;
                    self.changes += 1;
                }
                return;
            }
        }
    }

    /// Gives a class its `Any` field, unless it has one.
    fn follow_any(&mut self, class: Class) {
        let fields = &mut self.contents_mut(class).fields;
        if !fields.contains_key(&Field::Any) {
            let types: Vec<Type> = fields.values().copied().collect();
            fields.insert(Field::Any, Type::NEVER);
            let all = types.into_iter().fold(Type::NEVER, |all, ty| self.join(all, ty));
            self.widen_field(class, Field::Any, all);
        }
    }

    /// The type of a property that is read. It includes empty, since reading makes a missing
    /// property. The field is noted even if nothing is stored in it, so that a record has a slot
    /// for it.
    pub fn load(&mut self, class: Class, field: Field) -> Type {
        let other = if field == Field::Unknown {
            self.follow_any(class);
            Field::Any
        } else {
            Field::Unknown
        };
        let fields = &mut self.contents_mut(class).fields;
        let types =
            [*fields.entry(field).or_default(), fields.get(&other).copied().unwrap_or_default()];
        types.into_iter().fold(Type::EMPTY, |all, ty| self.join(all, ty))
    }
}
