//! `esolift build`.

use std::borrow::Cow;
use std::fs::{self, File, Permissions};
use std::io::{self, Read, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use esolift::internal::{Counting, Diagnostic, Language, Lowered, Options, Takes, printable};
use esolift_aot::{Linking, RUNTIME_ARCHIVE};
use esolift_codegen::Target;
use esolift_runtime::os::cleanup;

use super::arguments::{Build, Emit};
use super::progress::Progress;
use super::{Outcome, failed, input, misused, refuse_if_like_source};

pub fn build(arguments: &Build) -> Outcome {
    let target = target(arguments)?;
    if arguments.is_static && arguments.emit != Emit::Exe {
        return Err(misused(Diagnostic::error("only an executable can be `--static`")));
    }
    let runtime = runtime(arguments, &target)?;
    let linking =
        Linking { target: target.clone(), runtime: &runtime, is_static: arguments.is_static };
    let output = arguments.output.clone().unwrap_or_else(|| default_output(arguments));
    let name = printable(&output.to_string_lossy());
    let refuse_overwriting = |source: &Path| match same_file::is_same_file(source, &output) {
        Ok(true) => Err(misused(
            Diagnostic::error(format!("the output `{name}` would overwrite a source"))
                .help("choose another name with `-o`"),
        )),
        _ => Ok(()),
    };
    arguments
        .common
        .files()
        .chain(arguments.runtime.as_deref())
        .try_for_each(refuse_overwriting)?;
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
        if arguments.is_static && arguments.emit == Emit::Exe {
            refuse_loading(&program, "leave out `--static`")?;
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
        progress
            .stage("linking", || esolift_aot::link(&object, program.start(), &linking))
            .map_err(failed)
    };
    let (bytes, mode) = match arguments.emit {
        Emit::Exe => {
            let program = program()?;
            let executable = link(&program)?;
            if esolift_aot::is_static(&executable) {
                refuse_loading(&program, "take `-static` out of CC")?;
            }
            (executable, 0o777)
        }
        Emit::Obj => (object(&program()?)?, 0o666),
        Emit::Runtime => (RUNTIME_ARCHIVE.to_vec(), 0o666),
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

/// Refuses a program that cannot be linked statically.
fn refuse_loading(program: &Lowered, help: &str) -> Outcome {
    let Some(library) = program.loads else { return Ok(()) };
    let message =
        format!("this program loads {library} as it runs, which a static executable cannot");
    Err(misused(Diagnostic::error(message).help(help)))
}

fn target(arguments: &Build) -> Outcome<Target> {
    let target = arguments.target.clone().unwrap_or_default();
    match arguments.cpu {
        None => Ok(target),
        Some(_) if target.is_host() => Ok(Target::ThisProcessor),
        Some(_) => Err(misused(Diagnostic::error(format!(
            "`--cpu native` means this machine's processor, which is not {}",
            target.triple()
        )))),
    }
}

/// The archive to link with, if anything is to be linked.
fn runtime(arguments: &Build, target: &Target) -> Outcome<Cow<'static, [u8]>> {
    /// Many times the size of any runtime. This stops a file that never ends, such as a device.
    const MAX_BYTES: u64 = 256 << 20;
    let triple = target.triple();
    let only_own = format!("this esolift has only the runtime for {}", Target::default().triple());
    let how_to_get = format!("`esolift build --emit runtime` writes it, if run on {triple}");
    if !target.has_runtime() && arguments.emit != Emit::Obj {
        let help = format!(
            "`--static --target {}` makes an executable that runs there too",
            triple.architecture
        );
        let error = Diagnostic::error(format!("esolift has no runtime for {triple}"));
        return Err(misused(error.help(help)));
    }
    let path = match (&arguments.runtime, arguments.emit) {
        (Some(path), Emit::Exe | Emit::Jar) => path,
        (Some(_), _) => {
            let message = "`--runtime` is for linking, and this `--emit` links nothing";
            return Err(misused(Diagnostic::error(message)));
        }
        (None, emit) if emit == Emit::Obj || target.is_host() => return Ok(RUNTIME_ARCHIVE.into()),
        (None, Emit::Runtime) => {
            let help = format!("run this command with an esolift that is installed on {triple}");
            return Err(misused(Diagnostic::error(only_own).help(help)));
        }
        (None, _) => {
            let error = Diagnostic::error(format!("cannot link for {triple} here: {only_own}"))
                .help(format!("name the other runtime with `--runtime ARCHIVE`; {how_to_get}"))
                .help("or add `--emit obj` to make an object file");
            return Err(misused(error));
        }
    };
    let name = printable(&path.to_string_lossy());
    let mut archive = Vec::new();
    File::open(path)
        .and_then(|file| file.take(MAX_BYTES).read_to_end(&mut archive))
        .map_err(|error| misused(Diagnostic::error(format!("cannot read `{name}`: {error}"))))?;
    esolift_aot::check_runtime(&archive, target).map_err(|what| {
        let help = format!("the runtime must be this release's; {how_to_get}");
        misused(Diagnostic::error(format!("`{name}` is {what}")).help(help))
    })?;
    Ok(archive.into())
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
