//! Where the fields of the program's objects lie.
//!
//! The collector wants an object's references before its other bytes, and a field must be at the
//! same offset in every subclass. So the first class with a primitive field leaves room for the
//! most references that any of its subclasses has.

use esolift_runtime::heap::layout;
use esolift_runtime::languages::brainfrick::value::Class;
use rustc_hash::FxHashMap;

use crate::frontend::brainfrick::link::{MemberId, World};
use crate::frontend::brainfrick::syntax::MemberKind;

/// Fields are loaded and stored as they are passed, and the smallest type for that is `i32`.
const MIN_FIELD_BYTES: usize = 4;

#[derive(Clone, Copy, Default)]
pub struct Size {
    pub references: usize,
    pub bytes: usize,
}

pub struct Layout {
    /// By class.
    pub sizes: Vec<Size>,
    pub offsets: FxHashMap<MemberId, i32>,
}

/// A class's own instance fields with their types: either the primitive ones, or the others.
fn fields<'w>(
    world: &'w World,
    class: Class,
    primitive: bool,
) -> impl Iterator<Item = (MemberId, Class)> + 'w {
    let members = world
        .definition(class)
        .into_iter()
        .flat_map(|definition| &definition.members)
        .map(|&id| (id, &world.members[id].signature));
    members
        .filter(move |(_, field)| {
            field.kind == MemberKind::Getter
                && !field.is_static
                && field.ty.is_primitive() == primitive
        })
        .map(|(id, field)| (id, field.ty))
}

impl Layout {
    pub fn of(world: &World) -> Self {
        let mut classes: Vec<Class> = world.all_classes().collect();
        // This puts superclasses first.
        classes.sort_by_key(|&class| world.class(class).depth);
        let mut result =
            Self { sizes: vec![Size::default(); classes.len()], offsets: FxHashMap::default() };
        let inherited = |sizes: &[Size], class: Class| {
            world.class(class).superclass.map_or_else(Size::default, |parent| sizes[parent.index()])
        };

        for &class in &classes {
            // The runtime keeps a collection's array in its first reference.
            let mut references = inherited(&result.sizes, class).references
                + usize::from(matches!(class, Class::ARRAY_LIST | Class::HASH_MAP));
            for (id, _) in fields(world, class, false) {
                result.offsets.insert(id, layout::size(references) as i32);
                references += 1;
            }
            result.sizes[class.index()].references = references;
        }
        for &class in &classes {
            // Once a superclass has primitive fields, the room for references is fixed.
            let mut size = inherited(&result.sizes, class);
            if size.bytes == 0 {
                size = result.sizes[class.index()];
            }
            for (id, ty) in fields(world, class, true) {
                if size.bytes == 0 {
                    for subclass in world.with_descendants(class) {
                        size.references =
                            size.references.max(result.sizes[subclass.index()].references);
                    }
                }
                let bytes = ty.size().max(MIN_FIELD_BYTES);
                let start = size.bytes.next_multiple_of(bytes);
                result.offsets.insert(id, (layout::size(size.references) + start) as i32);
                size.bytes = start + bytes;
            }
            result.sizes[class.index()] = size;
        }
        result
    }
}
