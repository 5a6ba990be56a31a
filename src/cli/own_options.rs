//! Puts the options that languages declare on the command line.

use std::ffi::OsString;

use clap::builder::{OsStringValueParser, StringValueParser, TypedValueParser};
use clap::{Arg, ArgAction, ArgMatches, Args, Command, FromArgMatches};
use esolift::internal::{Language, OwnOption, Takes};

/// Those that were given, of any language, each with its value.
pub struct OwnOptions(Vec<(&'static OwnOption, OsString)>);

impl OwnOptions {
    pub fn values(&self) -> impl Iterator<Item = (&'static OwnOption, &OsString)> {
        self.0.iter().map(|(option, value)| (*option, value))
    }

    /// The words that give another process the same options.
    pub fn words(&self) -> impl Iterator<Item = OsString> {
        self.values().map(|(option, value)| {
            let mut word = OsString::from(format!("--{}", option.name));
            if !is_switch(option) {
                word.push("=");
                word.push(value);
            }
            word
        })
    }
}

fn is_switch(option: &OwnOption) -> bool {
    matches!(option.takes, Takes::Nothing | Takes::NothingAndTraces)
}

fn argument(option: &'static OwnOption) -> Arg {
    let argument = Arg::new(option.name).long(option.name).help(option.help);
    match option.takes {
        Takes::Nothing | Takes::NothingAndTraces => argument.action(ArgAction::SetTrue),
        Takes::Text { name, check } => {
            let checked = move |text: String| check(&text).map(|()| OsString::from(text));
            argument
                .value_name(name)
                .allow_negative_numbers(true)
                .value_parser(StringValueParser::new().try_map(checked))
        }
        Takes::Paths => argument
            .value_name("PATHS")
            .action(ArgAction::Append)
            .value_parser(OsStringValueParser::new()),
    }
}

impl Args for OwnOptions {
    fn augment_args(command: Command) -> Command {
        command.args(Language::all_options().into_iter().map(argument))
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl FromArgMatches for OwnOptions {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let mut given = Vec::new();
        for option in Language::all_options() {
            if !is_switch(option) {
                let values = matches.get_many::<OsString>(option.name).into_iter().flatten();
                given.extend(values.map(|value| (option, value.clone())));
            } else if matches.get_flag(option.name) {
                given.push((option, OsString::new()));
            }
        }
        Ok(Self(given))
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        *self = Self::from_arg_matches(matches)?;
        Ok(())
    }
}
