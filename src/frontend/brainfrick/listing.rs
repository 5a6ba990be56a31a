//! `esolift dump --stage map`: each source file's entries, with the numbers that `:` knows them by.

use super::syntax::Project;
use crate::source::{Sources, printable};

pub fn list(project: &Project, sources: &Sources) -> String {
    let mut text = String::new();
    for (source, maps) in &project.sources {
        let gap = if text.is_empty() { "" } else { "\n" };
        text += &format!("{gap}{}\n", sources.name(sources.place(source.offset).file));
        let mut entries = Vec::new();
        for class in project.classes(maps) {
            let keyword = if class.is_interface { "interface" } else { "class" };
            entries.push(format!("{keyword} {}", class.name));
            entries.extend(class.members.iter().map(|member| format!("    {member}")));
        }
        for (number, entry) in entries.iter().enumerate() {
            text += &format!("{number:5}  {}\n", printable(entry));
        }
    }
    text
}
