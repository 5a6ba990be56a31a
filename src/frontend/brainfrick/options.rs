//! brainfrick's own options.

use crate::frontend::{OwnOption, Takes};

pub const ENTRY: OwnOption = OwnOption {
    name: "entry",
    help: "The static brainfrick method to start with, instead of main",
    // Only the linked program can tell whether a name is good.
    takes: Takes::Text { name: "CLASS.METHOD", check: |_| Ok(()) },
};

pub const CLASS_PATH: OwnOption = OwnOption {
    name: "classpath",
    help: "Folders and jars with Java classes for brainfrick, separated by colons",
    takes: Takes::Paths,
};
