//! Picks the method that a run starts with.

use esolift_runtime::languages::brainfrick::value::Class;

use super::{Member, MemberId, World};
use crate::diagnostic::Diagnostic;
use crate::frontend::Options;
use crate::frontend::brainfrick::options::ENTRY;
use crate::frontend::brainfrick::syntax::MemberKind;

/// How many entry points a message suggests, so that a large program does not flood it.
const MAX_SUGGESTED: usize = 8;

impl Member<'_> {
    /// Whether it takes all the words of the command line as one array.
    pub fn takes_words(&self) -> bool {
        matches!(self.signature.parameters[..], [only] if only.element() == Some(Class::STRING))
    }

    pub fn is_main(&self) -> bool {
        self.signature.name == "main" && self.signature.ty == Class::VOID && self.takes_words()
    }

    fn can_start(&self) -> bool {
        self.takes_words()
            || self
                .signature
                .parameters
                .iter()
                .all(|&class| class.is_primitive() || class == Class::STRING)
    }
}

/// Without `--entry`, a program that is to run must have a main. A jar need not.
pub fn entry_point(world: &World, options: &Options) -> Result<Option<MemberId>, Diagnostic> {
    let wanted = options.text(&ENTRY);
    let name = |id: MemberId| {
        format!("{}.{}", world.name(world.members[id].class), world.members[id].signature.name)
    };
    let is_static_method = |&id: &MemberId| {
        world.members[id].signature.kind == MemberKind::Method
            && world.members[id].signature.is_static
    };
    let methods: Vec<MemberId> = (0..world.members.len()).filter(is_static_method).collect();
    let named: Vec<MemberId> = methods
        .iter()
        .copied()
        .filter(|&id| {
            wanted.map_or_else(|| world.members[id].is_main(), |wanted| name(id) == wanted)
        })
        .collect();
    let mut usable: Vec<MemberId> =
        named.iter().copied().filter(|&id| world.members[id].can_start()).collect();
    if wanted.is_some() && usable.iter().any(|&id| world.members[id].is_main()) {
        usable.retain(|&id| world.members[id].is_main());
    }

    let place = |id: MemberId| world.members[id].entries[0].span.clone();
    let choices = |ids: &[MemberId]| {
        ids.iter()
            .take(MAX_SUGGESTED)
            .map(|&id| format!("`--entry {}`", name(id)))
            .collect::<Vec<String>>()
            .join(" or ")
    };
    let startable: Vec<MemberId> =
        methods.into_iter().filter(|&id| world.members[id].can_start()).collect();
    let advice = if startable.is_empty() {
        "`--entry Class.method` can name another static method".into()
    } else {
        format!("try {}", choices(&startable))
    };
    let is_called_main = |&id: &MemberId| world.members[id].signature.name == "main";
    Err(match (usable.as_slice(), wanted, named.first()) {
        (&[only], ..) => return Ok(Some(only)),
        (_, None, _) if !options.needs_entry => return Ok(None),
        ([], None, _) if options.jar => return Ok(None),
        ([], None, _) if let Some(near) = (0..world.members.len()).find(is_called_main) => {
            Diagnostic::error("the program has no `static void main(java.lang.String[])`")
                .at(place(near), "this `main` is declared differently")
                .help(match world.members[near].signature.parameters[..] {
                    [only] if world.name(only.element().unwrap_or(only)) == "String" => {
                        "classes are named in full: write `java.lang.String[]`"
                    }
                    _ => "write `static void main(java.lang.String[])`",
                })
                .help(advice)
        }
        ([], None, _) => {
            let error =
                Diagnostic::error("the program has no `static void main(java.lang.String[])`")
                    .help(advice);
            match world.definitions().next() {
                Some((_, first)) => error.at(first.entry.name.span.clone(), "no class defines one"),
                None => error,
            }
        }
        ([], Some(wanted), None) => {
            Diagnostic::error(format!("--entry: the program defines no static method `{wanted}`"))
                .help(advice)
        }
        ([], Some(_), Some(&id)) => {
            Diagnostic::error("--entry: a run cannot start with this method")
                .at(place(id), "its parameters must be primitives or strings")
        }
        (&[_, second, ..], None, _) => Diagnostic::error("the program has more than one main")
            .at(place(second), "this is the second")
            .help(format!("pick one with {}", choices(&usable))),
        (&[_, second, ..], Some(wanted), _) => {
            Diagnostic::error(format!("--entry: more than one method is called `{wanted}`"))
                .at(place(second), "this is the second")
        }
    })
}
