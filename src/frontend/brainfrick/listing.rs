//! `esolift dump --stage map`: each source file's entries, with the numbers that `:` knows them by.

use super::syntax::Project;
use crate::source::{Sources, printable};

pub fn list(project: &Project, sources: &Sources) -> String {
    let mut text = String::new();
    for (source, maps) in &project.sources {
        let gap = if text.is_empty() { "" } else { "\n" };
        text += &format!("{gap}{}\n", sources.name(sources.place(source.offset).file));
        let entries = project.classes(maps).flat_map(|class| {
            let own = format!(
                "{} {}",
                if class.is_interface { "interface" } else { "class" },
                class.name
            );
            [own].into_iter().chain(class.members.iter().map(|member| format!("    {member}")))
        });
        text.extend(
            entries
                .enumerate()
                .map(|(number, entry)| format!("{number:5}  {}\n", printable(&entry))),
        );
    }
    text
}
