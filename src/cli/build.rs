//! `esolift build`.

use std::fs::{self, Permissions};
use std::io::{self, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use esolift::internal::{Counting, Diagnostic, Language, Lowered, Options, Takes, printable};
use esolift_codegen::Target;
use esolift_runtime::os::cleanup;

use super::arguments::{Build, Emit};
use super::progress::Progress;
use super::{Outcome, failed, input, misused, refuse_if_like_source};

pub fn build(arguments: &Build) -> Outcome {
    let target = target(arguments)?;
    let output = arguments.output.clone().unwrap_or_else(|| default_output(arguments));
    let name = printable(&output.to_string_lossy());
    let refuse_overwriting = |source: &Path| match same_file::is_same_file(source, &output) {
        Ok(true) => Err(misused(
            Diagnostic::error(format!("the output `{name}` would overwrite a source"))
                .help("choose another name with `-o`"),
        )),
        _ => Ok(()),
    };
    arguments.common.files().try_for_each(refuse_overwriting)?;
    // `build -o *.js` makes the first source the output, and so no longer an input.
    if output.is_file()
        && let Some(language) = Language::of_path(&output)
    {
        let message =
            format!("the output `{name}` would overwrite what looks like {} source", language.name);
        let help = "choose another name with `-o`, or remove that file first";
        return Err(misused(Diagnostic::error(message).help(help)));
    }
    let limits = &arguments.common.limits;
    limits.report.as_deref().map_or(Ok(()), refuse_if_like_source)?;
    if arguments.emit == Emit::Jar
        && (limits.sandbox
            || limits.report.is_some()
            || limits.options().limits_output
            || limits.options().counting != Counting::Off)
    {
        let message = "a jar runs in its host's process, so it can have no sandbox, report, or limit on steps or output";
        return Err(misused(Diagnostic::error(message)));
    }
    let progress = Progress::start();
    let program = || {
        let options = Options {
            jar: arguments.emit == Emit::Jar,
            has_lines: true,
            ..arguments.common.options()
        };
        let named: Vec<PathBuf> = Language::all_options()
            .into_iter()
            .filter(|option| matches!(option.takes, Takes::Paths))
            .flat_map(|option| options.paths(option))
            .collect();
        let (program, _) = input::reported(progress.stage("reading the program", || {
            input::lower_in_process(&arguments.common, options, false)
        }))?;
        for input in program.files.iter().chain(&named) {
            refuse_overwriting(input)?;
            if limits
                .report
                .as_ref()
                .is_some_and(|report| same_file::is_same_file(input, report).unwrap_or(false))
            {
                return Err(misused(Diagnostic::error("the report would overwrite a source")));
            }
        }
        Ok(progress.stage("optimising", || program.optimised()))
    };
    let object = |program: &Lowered| {
        progress
            .stage("generating code", || program.object(arguments.common.settings(), &target))
            .map_err(failed)
    };
    let link = |program: &Lowered| {
        let object = object(program)?;
        progress.stage("linking", || esolift_aot::link(&object, program.start())).map_err(failed)
    };
    let (bytes, mode) = match arguments.emit {
        Emit::Exe => {
            let program = program()?;
            let executable = link(&program)?;
            if let Some(library) = program.loads
                && esolift_aot::is_static(&executable)
            {
                let message = format!(
                    "this program loads {library} as it runs, which a static executable cannot"
                );
                return Err(misused(Diagnostic::error(message).help("take `-static` out of CC")));
            }
            (executable, 0o777)
        }
        Emit::Obj => (object(&program()?)?, 0o666),
        Emit::Runtime => (esolift_aot::RUNTIME_ARCHIVE.to_vec(), 0o666),
        Emit::Jar => {
            let program = program()?;
            let jar = program.jar.as_ref().expect("a language that makes jars has made one");
            let library = (jar.library.clone(), link(&program)?);
            (esolift_aot::archive(jar.files.iter().chain([&library])).map_err(failed)?, 0o666)
        }
    };
    write_whole(&output, &bytes, mode)
        .map_err(|error| failed(format!("cannot write `{name}`: {error}")))
}

fn target(arguments: &Build) -> Outcome<Target> {
    let target = arguments.target.clone().unwrap_or_default();
    let triple = target.triple();
    let host = Target::default().triple();
    match (target.is_host(), arguments.cpu.is_some(), arguments.emit) {
        (true, true, _) => Ok(Target::ThisProcessor),
        (true, ..) | (false, false, Emit::Obj) => Ok(target),
        (false, true, _) => Err(misused(Diagnostic::error(format!(
            "`--cpu native` means this machine's processor, which is no {triple}"
        )))),
        (false, _, Emit::Runtime) => Err(misused(
            Diagnostic::error(format!("this esolift has only the runtime for {host}"))
                .help(format!("run this command with an esolift that is installed on {triple}")),
        )),
        (false, ..) => Err(misused(
            Diagnostic::error(format!(
                "cannot link for {triple} here: this esolift has only the runtime for {host}"
            ))
            .help("add `--emit obj` to make an object file")
            .help("link that with what `esolift build --emit runtime` writes on the other machine"),
        )),
    }
}

fn default_output(arguments: &Build) -> PathBuf {
    let mut name = arguments
        .common
        .files()
        .filter(|path| !path.is_dir())
        .find_map(Path::file_stem)
        .unwrap_or("program".as_ref())
        .to_owned();
    match arguments.emit {
        Emit::Exe => {}
        Emit::Obj => name.push(".o"),
        Emit::Jar => name.push(".jar"),
        Emit::Runtime => name = "libesolift_runtime.a".into(),
    }
    name.into()
}

/// Writes a file so that nobody ever sees a part of it. The umask applies to `mode`.
fn write_whole(path: &Path, bytes: &[u8], mode: u32) -> io::Result<()> {
    // A device or a pipe is to be written to, not replaced.
    if fs::metadata(path).is_ok_and(|found| !found.is_file()) {
        return fs::write(path, bytes);
    }
    let folder =
        path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    // Asked first, since the error for the temporary file would name that instead.
    fs::metadata(folder)?;
    let ((mut file, temporary), _guard) = cleanup::guard(|| {
        let mut builder = tempfile::Builder::new();
        builder.prefix(".esolift").permissions(Permissions::from_mode(mode));
        let (file, removed_on_drop) = builder.tempfile_in(folder)?.into_parts();
        io::Result::Ok(((file, removed_on_drop.to_path_buf()), removed_on_drop))
    })?;
    file.write_all(bytes)?;
    fs::rename(temporary, path)
}
