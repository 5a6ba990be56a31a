//! Generated code as text, for `esolift dump`.

use cranelift_module::{Module, ModuleReloc, ModuleRelocTarget};
use esolift_ir::{Place, SourceMap};
use iced_x86::{Decoder, DecoderOptions, Formatter, IntelFormatter};

/// The most characters of a line of source that are shown.
const MAX_SHOWN: usize = 80;

#[derive(Default)]
pub struct Listing {
    /// Cranelift's IR, after its own optimisation.
    pub clif: String,
    pub assembly: String,
}

/// A function's machine code, with what explains it.
pub(crate) struct Annotated<'a> {
    pub bytes: &'a [u8],
    pub relocations: &'a [ModuleReloc],
    pub lines: &'a [(u32, Place)],
    pub source: Option<&'a dyn SourceMap>,
}

impl Annotated<'_> {
    /// Takes the code to be x86-64's. Constants and jump tables within it show as instructions too.
    pub fn disassemble(&self, module: &dyn Module) -> String {
        let mut formatter = IntelFormatter::new();
        let options = formatter.options_mut();
        options.set_hex_prefix("0x");
        options.set_hex_suffix("");
        options.set_uppercase_hex(false);
        options.set_branch_leading_zeros(false);
        options.set_space_after_operand_separator(true);
        let mut lines = self.lines.iter().peekable();
        let mut relocations = self.relocations.iter().peekable();
        let mut text = String::new();
        for instruction in Decoder::new(64, self.bytes, DecoderOptions::NONE) {
            let end = instruction.next_ip() as u32;
            while let Some(&(_, place)) = lines.next_if(|(offset, _)| *offset < end) {
                text.extend(self.source.map(|source| quote(source, place)));
            }
            text += &format!("{:6x}  ", instruction.ip());
            match relocations.next_if(|relocation| relocation.offset < end) {
                // The operand that the linker fills in comes last.
                Some(relocation) => {
                    formatter.format_mnemonic(&instruction, &mut text);
                    text.push(' ');
                    if instruction.op_count() > 1 {
                        _ = formatter.format_operand(&instruction, &mut text, 0);
                        text += ", ";
                    }
                    text += &name_of(&relocation.name, module);
                }
                None => formatter.format(&instruction, &mut text),
            }
            text.push('\n');
        }
        text
    }
}

/// A comment with the source at a place. A long line is shown from there on.
fn quote(source: &dyn SourceMap, place: Place) -> String {
    let line = source.line(place);
    let skipped = if line.len() > MAX_SHOWN { place.column as usize - 1 } else { 0 };
    let shown: String = line.chars().skip(skipped).take(MAX_SHOWN).collect();
    let shown = shown.replace(char::is_control, " ");
    format!("; {}:{}  {}\n", source.path(place.file), place.line, shown.trim())
}

fn name_of(target: &ModuleRelocTarget, module: &dyn Module) -> String {
    match *target {
        ModuleRelocTarget::User { namespace: 0, index } => {
            let id = cranelift_module::FuncId::from_u32(index);
            module.declarations().get_function_decl(id).linkage_name(id).into()
        }
        ModuleRelocTarget::User { index, .. } => format!("data.{index}"),
        ref other => other.to_string(),
    }
}
