//! The heap as the analysis sees it, and the joining of types.
//!
//! Objects that meet in one variable or property become one class for good, as in Steensgaard's
//! analysis, and so do functions. That keeps types small and the work nearly linear.

use esolift_runtime::languages::javscript::syntax::{FunctionId, Name, Tree};
use petgraph::unionfind::UnionFind;
use rustc_hash::FxHashMap;

use super::types::{Class, Functions, Type};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Field {
    Named(Name),
    /// Every key that is not a name.
    Elements,
    /// A key that is computed as a string, and so may be any.
    Unknown,
}

#[derive(Default)]
struct Contents {
    fields: FxHashMap<Field, Type>,
    /// Whether the program can tell which properties such an object has, or the runtime makes one.
    is_measured: bool,
}

pub struct World {
    classes: UnionFind<usize>,
    contents: FxHashMap<Class, Contents>,
    groups: UnionFind<usize>,
    members: Vec<Vec<FunctionId>>,
    /// Counts the changes that may affect any function.
    pub changes: usize,
    pub steps: usize,
}

impl World {
    /// There is a class for each expression, and then one for each function's `arguments`.
    pub fn new(tree: &Tree) -> Self {
        Self {
            classes: UnionFind::new(tree.expressions.len() + tree.functions.len() + 1),
            contents: FxHashMap::default(),
            groups: UnionFind::new(tree.functions.len()),
            members: (0..tree.functions.len()).map(|id| vec![id]).collect(),
            changes: 0,
            steps: 0,
        }
    }

    pub fn functions(&self, ty: Type) -> Vec<FunctionId> {
        match ty.functions {
            None => Vec::new(),
            Some(Functions::Only(id)) => vec![id],
            Some(Functions::Like(id)) => self.members[self.groups.find(id)].clone(),
        }
    }

    fn contents(&self, class: Class) -> Option<&Contents> {
        self.contents.get(&self.classes.find(class))
    }

    fn contents_mut(&mut self, class: Class) -> &mut Contents {
        self.contents.entry(self.classes.find_mut(class)).or_default()
    }

    /// The names that are used on a class, in order, unless they are more than `most`.
    pub fn names(&self, class: Class, most: usize) -> Option<Vec<Name>> {
        let fields = self.contents(class).into_iter().flat_map(|contents| contents.fields.keys());
        let mut names: Vec<Name> = fields
            .filter_map(|&field| if let Field::Named(name) = field { Some(name) } else { None })
            .take(most + 1)
            .collect();
        names.sort_unstable();
        (names.len() <= most).then_some(names)
    }

    /// Whether the named properties of a class are only ever reached by their names.
    pub fn is_record(&self, class: Class) -> bool {
        self.contents(class).is_some_and(|contents| {
            !contents.is_measured && !contents.fields.contains_key(&Field::Unknown)
        })
    }

    pub fn is_measured(&self, ty: Type) -> bool {
        ty.class.and_then(|class| self.contents(class)).is_some_and(|contents| contents.is_measured)
    }

    pub fn measure(&mut self, ty: Type) {
        ty.class.inspect(|&class| self.contents_mut(class).is_measured = true);
    }

    /// The same type, in the form that equal types share.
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
            number: a.number.into_iter().chain(b.number).reduce(super::Number::join),
            functions,
            class: a.class.or(b.class),
        })
    }

    /// A type that includes both and cannot go on growing for long, unless `old` includes `new`.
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
            let [mut first, mut second] =
                [a, b].map(|root| std::mem::take(&mut self.members[root]));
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
        let [a, b] = [a, b].map(|class| self.classes.find_mut(class));
        if !self.classes.union(a, b) {
            return;
        }
        self.changes += 1;
        let mut both = [a, b].map(|root| self.contents.remove(&root).unwrap_or_default());
        both.sort_by_key(|contents| contents.fields.len());
        let [smaller, mut larger] = both;
        larger.is_measured |= smaller.is_measured;
        *self.contents_mut(a) = larger;
        smaller.fields.into_iter().for_each(|(field, ty)| self.store(a, field, ty));
    }

    pub fn store(&mut self, class: Class, field: Field, new: Type) {
        // Widening may merge this very class, so the field is read again until it needs no more.
        loop {
            let old = *self.contents_mut(class).fields.entry(field).or_default();
            let wider = self.widen(old, new);
            let current = self.contents_mut(class).fields.entry(field).or_default();
            if *current == old {
                *current = wider.unwrap_or(old);
                self.changes += usize::from(wider.is_some());
                return;
            }
        }
    }

    /// Any property may be new, and so empty.
    pub fn load(&mut self, class: Class, field: Field) -> Type {
        let fields = &mut self.contents_mut(class).fields;
        let types: Vec<Type> = match field {
            Field::Unknown => {
                fields.entry(field).or_default();
                fields.values().copied().collect()
            }
            _ => vec![
                *fields.entry(field).or_default(),
                fields.get(&Field::Unknown).copied().unwrap_or_default(),
            ],
        };
        types.into_iter().fold(Type::EMPTY, |all, ty| self.join(all, ty))
    }
}
