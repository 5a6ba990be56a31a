//! Writes line tables as DWARF, for debuggers and profilers.

use esolift_ir::{Place, SourceMap};
use gimli::write::{
    Address, AttributeValue, DwarfUnit, EndianVec, LineProgram, LineString, Range, RangeList,
    RelocateWriter, Relocation, RelocationTarget, Sections,
};
use gimli::{Encoding, Format, LineEncoding, LittleEndian};
use object::write::{self, Object, SymbolId};
use object::{RelocationEncoding, RelocationFlags, RelocationKind, SectionKind};
use rustc_hash::FxHashMap;

use crate::Error;

/// The line table of one function.
pub struct Lines {
    /// That of its code, in bytes.
    pub size: usize,
    /// Each offset in the code at which the line changes, with the new place.
    pub rows: Vec<(u32, Place)>,
}

#[derive(Clone)]
struct Section {
    bytes: EndianVec<LittleEndian>,
    relocations: Vec<Relocation>,
}

impl RelocateWriter for Section {
    type Writer = EndianVec<LittleEndian>;

    fn writer(&self) -> &Self::Writer {
        &self.bytes
    }

    fn writer_mut(&mut self) -> &mut Self::Writer {
        &mut self.bytes
    }

    fn relocate(&mut self, relocation: Relocation) {
        self.relocations.push(relocation);
    }
}

/// Adds the tables of functions, which are given with their symbols, to an object file.
pub fn add_line_tables(
    object: &mut Object,
    source: &dyn SourceMap,
    functions: &[(SymbolId, &Lines)],
) -> Result<(), Error> {
    let failed = |error: &dyn std::error::Error| Error::Other(error.to_string());
    let mut sections =
        Sections::new(Section { bytes: EndianVec::new(LittleEndian), relocations: vec![] });
    describe(source, functions).write(&mut sections).map_err(|error| failed(&error))?;
    let mut added = FxHashMap::default();
    sections.for_each(|id, section| {
        if !section.bytes.slice().is_empty() {
            let own = object.add_section(Vec::new(), id.name().into(), SectionKind::Debug);
            object.append_section_data(own, section.bytes.slice(), 1);
            added.insert(id, own);
        }
        Ok::<(), Error>(())
    })?;
    sections.for_each(|id, section| {
        for &Relocation { offset, size, target, addend, .. } in &section.relocations {
            let symbol = match target {
                RelocationTarget::Symbol(index) => functions[index].0,
                RelocationTarget::Section(other) => object.section_symbol(added[&other]),
            };
            let flags = RelocationFlags::Generic {
                kind: RelocationKind::Absolute,
                encoding: RelocationEncoding::Generic,
                size: 8 * size,
            };
            let relocation = write::Relocation { offset: offset as u64, symbol, addend, flags };
            object.add_relocation(added[&id], relocation).map_err(|error| failed(&error))?;
        }
        Ok(())
    })
}

/// One unit for the whole program. Its symbols are numbered as `functions` are.
fn describe(source: &dyn SourceMap, functions: &[(SymbolId, &Lines)]) -> DwarfUnit {
    let encoding = Encoding { format: Format::Dwarf32, version: 4, address_size: 8 };
    let name = |file: u32| LineString::String(source.path(file).into());
    // Paths stay as they were given, so that an executable does not depend on where it was built.
    let folder = LineString::String(".".into());
    let mut program =
        LineProgram::new(encoding, LineEncoding::default(), folder, None, name(0), None);
    let mut ranges = Vec::new();
    for (symbol, (_, lines)) in functions.iter().enumerate().filter(|it| !it.1.1.rows.is_empty()) {
        let begin = Address::Symbol { symbol, addend: 0 };
        program.begin_sequence(Some(begin));
        for &(offset, place) in &lines.rows {
            let file = program.add_file(name(place.file), program.default_directory(), None);
            let row = program.row();
            row.address_offset = offset.into();
            row.file = file;
            row.line = place.line.into();
            row.column = place.column.into();
            program.generate_row();
        }
        program.end_sequence(lines.size as u64);
        ranges.push(Range::StartLength { begin, length: lines.size as u64 });
    }
    let mut dwarf = DwarfUnit::new(encoding);
    dwarf.unit.line_program = program;
    let ranges = dwarf.unit.ranges.add(RangeList(ranges));
    let root = dwarf.unit.get_mut(dwarf.unit.root());
    root.set(gimli::DW_AT_name, AttributeValue::String(source.path(0).into()));
    root.set(gimli::DW_AT_comp_dir, AttributeValue::String(".".into()));
    root.set(gimli::DW_AT_low_pc, AttributeValue::Address(Address::Constant(0)));
    root.set(gimli::DW_AT_ranges, AttributeValue::RangeListRef(ranges));
    dwarf
}
