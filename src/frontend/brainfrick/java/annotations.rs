//! The annotations of a map, as attributes of a class file.

use esolift_runtime::languages::brainfrick::descriptor;
use esolift_runtime::languages::brainfrick::value::Class;
use ristretto_classfile::attributes::{
    self as format, AnnotationElement as Element, AnnotationValuePair, Attribute,
    ParameterAnnotation,
};
use ristretto_classfile::{Constant, JavaString};

use super::internal;
use super::writer::{Writer, Written};
use crate::frontend::brainfrick::library::CLASSES;
use crate::frontend::brainfrick::syntax::{Annotation, AnnotationValue, TypeName};

/// The attributes for the annotations of a class or a member.
pub fn of_element<'a>(
    writer: &mut Writer,
    all: impl IntoIterator<Item = &'a Annotation> + Clone,
) -> Written<Vec<Attribute>> {
    let mut attributes = Vec::new();
    for is_visible in [true, false] {
        let annotations = with_visibility(writer, all.clone(), is_visible)?;
        if annotations.is_empty() {
            continue;
        }
        attributes.push(if is_visible {
            let name_index = writer.text("RuntimeVisibleAnnotations")?;
            Attribute::RuntimeVisibleAnnotations { name_index, annotations }
        } else {
            let name_index = writer.text("RuntimeInvisibleAnnotations")?;
            Attribute::RuntimeInvisibleAnnotations { name_index, annotations }
        });
    }
    Ok(attributes)
}

pub fn of_parameters(
    writer: &mut Writer,
    parameters: &[(Vec<Annotation>, TypeName)],
) -> Written<Vec<Attribute>> {
    let mut attributes = Vec::new();
    for is_visible in [true, false] {
        let mut parameter_annotations = Vec::new();
        for (all, _) in parameters {
            let annotations = with_visibility(writer, all, is_visible)?;
            parameter_annotations.push(ParameterAnnotation { annotations });
        }
        if parameter_annotations.iter().all(|own| own.annotations.is_empty()) {
            continue;
        }
        attributes.push(if is_visible {
            let name_index = writer.text("RuntimeVisibleParameterAnnotations")?;
            Attribute::RuntimeVisibleParameterAnnotations { name_index, parameter_annotations }
        } else {
            let name_index = writer.text("RuntimeInvisibleParameterAnnotations")?;
            Attribute::RuntimeInvisibleParameterAnnotations { name_index, parameter_annotations }
        });
    }
    Ok(attributes)
}

fn with_visibility<'a>(
    writer: &mut Writer,
    all: impl IntoIterator<Item = &'a Annotation>,
    is_visible: bool,
) -> Written<Vec<format::Annotation>> {
    all.into_iter()
        .filter(|own| own.is_visible == is_visible)
        .map(|own| annotation(writer, own))
        .collect()
}

/// An annotation may name any class, so its types are not among the program's.
fn type_constant(writer: &mut Writer, ty: &TypeName) -> Written<u16> {
    let primitives = &CLASSES[..Class::OBJECT.index()];
    let class = primitives
        .iter()
        .position(|own| own.name == ty.name)
        .map_or(Class::OBJECT, |index| Class(index as u32));
    writer.text(&("[".repeat(ty.dimensions.into()) + &descriptor(class, &internal(&ty.name))))
}

fn annotation(writer: &mut Writer, annotation: &Annotation) -> Written<format::Annotation> {
    let pair = |(name, value): &(String, AnnotationValue)| {
        Ok(AnnotationValuePair { name_index: writer.text(name)?, value: element(writer, value)? })
    };
    let elements = annotation.values.iter().map(pair).collect::<Written<_>>()?;
    Ok(format::Annotation { type_index: type_constant(writer, &annotation.class)?, elements })
}

fn element(writer: &mut Writer, value: &AnnotationValue) -> Written<Element> {
    let pool = &mut writer.file.constant_pool;
    Ok(match value {
        &AnnotationValue::Integral(b'J', number) => {
            Element::Long { const_value_index: pool.add_long(number)? }
        }
        &AnnotationValue::Integral(letter, number) => {
            let const_value_index = pool.add_integer(number as i32)?;
            match letter {
                b'Z' => Element::Boolean { const_value_index },
                b'B' => Element::Byte { const_value_index },
                b'S' => Element::Short { const_value_index },
                b'C' => Element::Char { const_value_index },
                _ => Element::Int { const_value_index },
            }
        }
        &AnnotationValue::Float(number) => {
            Element::Float { const_value_index: pool.add_float(number)? }
        }
        &AnnotationValue::Double(number) => {
            Element::Double { const_value_index: pool.add_double(number)? }
        }
        AnnotationValue::String(units) => {
            let text =
                JavaString::from_mutf8(units.iter().copied().flat_map(modified_utf8).collect())?;
            Element::String { const_value_index: pool.add(Constant::Utf8(text.into()))? }
        }
        AnnotationValue::Class(ty) => {
            Element::Class { class_info_index: type_constant(writer, ty)? }
        }
        AnnotationValue::Enum(ty, name) => Element::Enum {
            type_name_index: type_constant(writer, ty)?,
            const_name_index: writer.text(name)?,
        },
        AnnotationValue::Annotation(inner) => {
            Element::Annotation { annotation: annotation(writer, inner)? }
        }
        AnnotationValue::Array(items) => Element::Array {
            values: items.iter().map(|item| element(writer, item)).collect::<Written<_>>()?,
        },
    })
}

/// Class files encode each UTF-16 unit by itself, so a lone surrogate survives. Zero has two bytes.
fn modified_utf8(unit: u16) -> Vec<u8> {
    let tail = |shift: u16| 0x80 | (unit >> shift) as u8 & 0x3f;
    match unit {
        1..0x80 => vec![unit as u8],
        0..0x800 => vec![0xc0 | (unit >> 6) as u8, tail(0)],
        _ => vec![0xe0 | (unit >> 12) as u8, tail(6), tail(0)],
    }
}
