//! Races each program in a language's folder against its twin: the C file of its name, or else the
//! script on Node.js.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use esolift::internal::{LANGUAGES, Language};

use crate::{Fallible, chart, compile_c, esolift, race, root, time};

const ROUNDS: usize = 7;

pub fn run(is_wanted: &dyn Fn(&str) -> bool, scratch: &Path) -> Fallible {
    let mut heading = Some(
        "\n| workload | twin | JIT | executable | interpreter | original |\n\
        | --- | --: | --: | --: | --: | --: |",
    );
    let mut rows = Vec::new();
    for language in LANGUAGES {
        let entries = fs::read_dir(root().join("benches").join(language.name))?;
        let mut paths =
            entries.map(|entry| Ok(entry?.path())).collect::<Fallible<Vec<PathBuf>>>()?;
        paths.retain(|path| path.extension().is_some_and(|own| own == language.extensions[0]));
        paths.sort();
        for path in paths {
            let name =
                format!("{}/{}", language.name, path.file_stem().unwrap_or_default().display());
            if is_wanted(&format!("workloads/{name}")) {
                if let Some(heading) = heading.take() {
                    println!("{heading}");
                }
                let Measured { twin, ratios, original } = measure(language, &path, scratch)?;
                println!(
                    "| {name} | {twin:.2} s | {} | {original} |",
                    ratios.map(|ratio| format!("{ratio:.2}")).join(" | ")
                );
                rows.push((name, ratios));
            }
        }
    }
    env::var_os("CHART").map_or(Ok(()), |path| chart::draw(&rows, path.as_ref()))
}

struct Measured {
    /// In seconds. The rest are multiples of this.
    twin: f64,
    ratios: [f64; 3],
    original: String,
}

fn twin(program: &Path, scratch: &Path) -> Fallible<Command> {
    if program.with_extension("c").exists() {
        return Ok(Command::new(compile_c(&program.with_extension("c"), scratch)?));
    }
    // A script that is no JavaScript has a translation beside it.
    let source = fs::read_to_string(program.with_extension("cjs"))
        .or_else(|_| fs::read_to_string(program))?;
    fs::write(
        scratch.join("twin.cjs"),
        format!("var print = (text) => process.stdout.write(String(text));\n{source}"),
    )?;
    let mut node = Command::new("node");
    node.arg(scratch.join("twin.cjs"));
    Ok(node)
}

fn measure(language: &Language, program: &Path, scratch: &Path) -> Fallible<Measured> {
    let ours = |words: &[&str]| {
        let mut command = esolift();
        command.args(words).arg(program);
        // No twin could print what a Java2K program does when it fails.
        if program.extension().is_some_and(|extension| extension == "j2k") {
            command.arg("--failure-rate=0");
        }
        command
    };
    time(ours(&["build"]).arg("-o").arg(scratch.join("built")))?;
    let mut fast = [twin(program, scratch)?, ours(&["run"]), Command::new(scratch.join("built"))];
    let expected = time(&mut fast[0])?.1;
    let checked = |command: &mut Command| match time(command)? {
        (seconds, output) if output == expected => Fallible::Ok(seconds),
        _ => Err(format!("{command:?} does not print what its twin does").into()),
    };
    for command in &mut fast[1..] {
        checked(command)?;
    }
    let mut times = race(&mut fast, ROUNDS)?;
    times.push(checked(&mut ours(&["run", "--engine", "interp"]))?);

    let original = match env::var_os(format!("ORIGINAL_{}", language.name.to_uppercase())) {
        None => "-".into(),
        Some(original) => match time(Command::new(original).arg(program)) {
            Ok((seconds, output)) => {
                format!(
                    "{:.0}{}",
                    seconds / times[0],
                    if output == expected { "" } else { " (other output)" }
                )
            }
            Err(_) => "fails".into(),
        },
    };
    Ok(Measured {
        twin: times[0],
        ratios: [1, 2, 3].map(|engine| times[engine] / times[0]),
        original,
    })
}
