//! Each source file's entries, in the order of the numbers that `:` knows them by.

use super::syntax::Project;
use crate::frontend::Entries;

pub fn list(project: &Project) -> Vec<Entries> {
    let mut lists = Vec::new();
    for (source, maps) in &project.sources {
        let mut all = Vec::new();
        for class in project.classes(maps) {
            let keyword = if class.is_interface { "interface" } else { "class" };
            all.push((class.name.span.start, format!("{keyword} {}", class.name)));
            for member in &class.members {
                all.push((member.span.start, format!("    {member}")));
            }
        }
        lists.push(Entries { offset: source.offset, all });
    }
    lists
}
