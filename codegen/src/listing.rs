//! Generated code as text, for `esolift dump`.

use std::ops::Range;

use cranelift_module::{Module, ModuleReloc, ModuleRelocTarget};
use esolift_ir::{Place, SourceMap};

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
    /// Gives nothing where there is no disassembler for this machine. Constants and jump tables within the
    /// code show as instructions too.
    pub fn disassemble(&self, module: &dyn Module) -> Option<String> {
        let mut lines = self.lines.iter().peekable();
        let mut relocations = self.relocations.iter().peekable();
        let mut text = String::new();
        for (offsets, instruction) in decode(self.bytes)? {
            while let Some(&(_, place)) = lines.next_if(|(offset, _)| *offset < offsets.end) {
                text.extend(self.source.map(|source| quote(source, place)));
            }
            text += &format!("{:6x}  ", offsets.start);
            match relocations.next_if(|relocation| relocation.offset < offsets.end) {
                // The operand that the linker fills in comes last.
                Some(relocation) => {
                    let kept =
                        instruction.rfind(", ").map(|comma| comma + 1).or(instruction.find(' '));
                    text += &instruction[..kept.unwrap_or(instruction.len())];
                    text += &format!(" {}\n", name_of(&relocation.name, module));
                }
                None => text += &format!("{instruction}\n"),
            }
        }
        Some(text)
    }
}

/// The offsets and the text of each instruction.
type Instructions = Vec<(Range<u32>, String)>;

cfg_select! {
    target_arch = "x86_64" => {
        fn decode(bytes: &[u8]) -> Option<Instructions> {
            use iced_x86::{Decoder, DecoderOptions, Formatter, IntelFormatter};

            let mut formatter = IntelFormatter::new();
            let options = formatter.options_mut();
            options.set_hex_prefix("0x");
            options.set_hex_suffix("");
            options.set_uppercase_hex(false);
            options.set_branch_leading_zeros(false);
            options.set_space_after_operand_separator(true);
            let mut all = Vec::new();
            for instruction in Decoder::new(64, bytes, DecoderOptions::NONE) {
                let mut text = String::new();
                formatter.format(&instruction, &mut text);
                all.push((instruction.ip() as u32..instruction.next_ip() as u32, text));
            }
            Some(all)
        }
    }
    target_arch = "aarch64" => {
        fn decode(bytes: &[u8]) -> Option<Instructions> {
            use yaxpeax_arch::{Decoder, U8Reader};
            use yaxpeax_arm::armv8::a64::InstDecoder;

            let mut all = Vec::new();
            for (word, start) in bytes.as_chunks::<4>().0.iter().zip((0..).step_by(4)) {
                // Zeros are the room for an address.
                let text = match InstDecoder::default().decode(&mut U8Reader::new(word)) {
                    Ok(instruction) if *word != [0; 4] => instruction.to_string(),
                    _ => format!(".word {:#x}", u32::from_le_bytes(*word)),
                };
                all.push((start..start + 4, text));
            }
            Some(all)
        }
    }
    _ => {
        fn decode(_: &[u8]) -> Option<Instructions> {
            None
        }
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
