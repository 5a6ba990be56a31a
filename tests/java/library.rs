//! Calls each member in the manual's table of built-in classes with many inputs, natively and in
//! Java, and compares what comes out.

use std::fs;
use std::process::Command;

use esolift::Engine;
use esolift::internal::{Compilation, Language, Lowered, Options};
use esolift_runtime::io::{Pending, Streams};
use esolift_runtime::os::stack;
use esolift_runtime::{Executable, Settings};
use fastrand::Rng;

use crate::{folder, output_of};

const TABLE: &str = include_str!("../../docs/languages/brainfrick-library.md");
const OBJECT: &str = "java.lang.Object";
const STRING: &str = "java.lang.String";

/// The members whose results differ from run to run.
const UNREPEATABLE: [&str; 3] = ["java.lang.System", "java.io.InputStream", "random"];

/// Some members take a type for which the oracle can make no value, such as a `Runnable`.
const MAX_SKIPPED_MEMBERS: usize = 8;

#[derive(Clone)]
struct Member {
    class: String,
    sort: &'static str,
    name: String,
    parameters: Vec<String>,
    result: String,
}

fn members() -> Vec<Member> {
    let rows: Vec<Vec<&str>> = TABLE
        .lines()
        .filter(|row| row.starts_with("| `java."))
        .map(|row| row.split('`').skip(1).step_by(2).collect())
        .collect();
    let full = |name: &str| {
        rows.iter()
            .map(|row| row[0])
            .find(|class| class.ends_with(&format!(".{name}")))
            .unwrap_or(name)
            .to_owned()
    };
    let member = |class: &str, text: &str| {
        let (head, parameters) = text.trim_end_matches(')').split_once('(').unwrap_or((text, ""));
        let (sort, result, name) = match head.split(' ').collect::<Vec<&str>>()[..] {
            ["static", "get", ty, name] => ("get", full(ty), name),
            ["static", ty, name] => ("static", full(ty), name),
            [ty, name] => ("virtual", full(ty), name),
            _ => ("new", class.into(), "new"),
        };
        let parameters = parameters.split(", ").filter(|ty| !ty.is_empty()).map(full).collect();
        Member { class: class.into(), sort, name: name.into(), parameters, result }
    };
    let all = rows.iter().flat_map(|row| row[1..].iter().map(|text| member(row[0], text)));
    all.filter(|member| {
        !UNREPEATABLE.contains(&&*member.class) && !UNREPEATABLE.contains(&&*member.name)
    })
    .collect()
}

/// The kinds of input that suit a type, as `Oracle.java` names them.
fn kinds(ty: &str) -> Vec<&'static str> {
    match ty.rsplit('.').next().unwrap() {
        "Object" => vec![
            "string", "int", "long", "double", "float", "char", "boolean", "builder", "list",
            "map", "null",
        ],
        "Comparable" => vec!["string", "int", "double", "builder"],
        "String" => vec!["string", "string", "string", "null"],
        "char[]" => vec!["chars", "chars", "null"],
        "StringBuilder" => vec!["builder"],
        "List" | "ArrayList" => vec!["list"],
        "Map" | "HashMap" => vec!["map"],
        "PrintStream" => vec!["stream"],
        "Integer" => vec!["int"],
        "Character" => vec!["char"],
        name => ["boolean", "byte", "short", "char", "int", "long", "float", "double"]
            .into_iter()
            .filter(|own| own.eq_ignore_ascii_case(name))
            .collect(),
    }
}

fn word(kind: &str, rng: &mut Rng) -> &'static str {
    let words = match kind {
        "boolean" => "true|false",
        "byte" | "short" => "0|1|-128|127",
        "char" => "a|0|é|€",
        "int" => "0|1|1|2|2|3|-1|-7|16|97|128512|-2147483648|46341",
        "long" => "0|1|-1|7|-9|4294967297|9223372036854775807|-9223372036854775808",
        "float" | "double" => "0|-0.0|1|0.75|-2.5|1e7|1e-4|3.3e20|NaN|Infinity|-Infinity",
        _ => "|a|banana|an|1|-12|+7|ff|TRUE| 2.5e3 |4294967295|0x1p3|1f|a😀b",
    };
    rng.choice(words.split('|').collect::<Vec<&str>>()).unwrap()
}

/// Writes a method in which every value gets a cell of its own.
#[derive(Default)]
struct Assembler {
    entries: Vec<String>,
    code: String,
    cells: usize,
}

impl Assembler {
    fn cell(&mut self, number: usize, then: &str) -> usize {
        self.code += &format!(">{}{then}", "+".repeat(number));
        self.cells += 1;
        self.cells
    }

    fn call(&mut self, class: &str, member: &str, inputs: &[usize]) -> usize {
        for distance in inputs.iter().map(|input| self.cells - input) {
            self.code += &format!("{}.{}", "<".repeat(distance), ">".repeat(distance));
        }
        self.entries.push(format!("class {class} {member}\n"));
        self.cell(2 * self.entries.len() + 1, ":")
    }

    fn out(&mut self) -> usize {
        self.call("java.lang.System", "static get java.io.PrintStream out", &[])
    }

    fn print(&mut self, ty: &str, value: usize) {
        let out = self.out();
        self.call("java.io.PrintStream", &format!("void println({ty})"), &[out, value]);
    }

    fn input(&mut self, position: usize, kind: &str) -> usize {
        let word = self.cell(position, ",");
        let one = self.cell(1, "");
        let (class, member, fillings) = match kind {
            "null" => return self.cell(0, ""),
            "stream" => return self.out(),
            "chars" => return self.call(STRING, "char[] toCharArray()", &[word]),
            "builder" => {
                return self.call("java.lang.StringBuilder", "new(java.lang.String)", &[word]);
            }
            "list" => {
                ("java.util.ArrayList", format!("boolean add({OBJECT})"), [vec![word], vec![one]])
            }
            "map" => (
                "java.util.HashMap",
                format!("{OBJECT} put({OBJECT}, {OBJECT})"),
                [vec![word, one], vec![one, word]],
            ),
            _ => return word,
        };
        let collection = self.call(class, "new()", &[]);
        for items in fillings {
            self.call(class, &member, &[vec![collection], items].concat());
        }
        collection
    }

    /// Compiles the method, which has parameters of these types.
    fn load(&self, types: &[&str]) -> Executable {
        let scratch = tempfile::tempdir().unwrap();
        let map = scratch.path().join("test.map");
        fs::write(
            &map,
            format!("class T static void run({})\n{}", types.join(", "), self.entries.concat()),
        )
        .unwrap();
        let options = Options { owns_process: false, ..Options::default() }.with("entry", "T.run");
        let mut compilation = Compilation { options, ..Compilation::default() };
        compilation
            .sources
            .add("test", format!("{map:?};{{;{{{}}}}}", self.code).as_bytes())
            .unwrap();
        let program = Lowered::lower(Language::named("brainfrick").unwrap(), &mut compilation);
        let program =
            program.unwrap_or_else(|error| panic!("{}", compilation.sources.render(&error)));
        program.optimised().load(Engine::Interp).unwrap()
    }
}

fn compile(member: &Member, kinds: &[&str]) -> Executable {
    let Member { class, sort, name, parameters, result } = member;
    let mut a = Assembler::default();
    let inputs: Vec<usize> =
        kinds.iter().enumerate().map(|(position, kind)| a.input(position, kind)).collect();
    let spelled = match (*sort, parameters.join(", ")) {
        ("get", _) => format!("static get {result} {name}"),
        ("new", parameters) => format!("new({parameters})"),
        (sort, parameters) => {
            format!("{} {result} {name}({parameters})", sort.replace("virtual", ""))
        }
    };
    let value = a.call(class, &spelled, &inputs);
    a.print(if result == "char[]" { result } else { OBJECT }, value);
    if *sort == "virtual" && kinds[0] != "stream" {
        a.print(OBJECT, inputs[0]);
    }
    let types: Vec<&str> = kinds
        .iter()
        .map(|&kind| if self::kinds(kind).is_empty() { STRING } else { kind })
        .collect();
    a.load(&types)
}

/// The output, and then the class of the exception if there is one.
fn run(executable: &Executable, arguments: &[String]) -> String {
    let settings =
        Settings { arguments: arguments.to_vec(), gc_stress: true, ..Settings::default() };
    let mut output = Vec::new();
    let streams = Streams {
        input: &mut std::io::empty(),
        output: &mut output,
        errors: &mut std::io::sink(),
        pending: &Pending::default(),
        by_line: false,
    };
    let failure = executable.run(&settings, streams).err().map(|failure| failure.to_string());
    String::from_utf8_lossy(&output).into_owned()
        + failure.as_ref().and_then(|text| text.split(':').next()).unwrap_or("")
}

/// A member, the kinds of its inputs, and some sets of words for them.
type Calls = (Member, Vec<&'static str>, Vec<Vec<String>>);

fn compare(calls: Vec<Calls>) {
    let mut lines = Vec::new();
    let mut ours = Vec::new();
    let make_calls = || {
        for (member, kinds, samples) in &calls {
            let executable = compile(member, kinds);
            let types = member.parameters.join(", ");
            for words in samples {
                let inputs = kinds.iter().zip(words).flat_map(|(kind, word)| [*kind, word]);
                let head = [&member.class, member.sort, &member.name, &types];
                lines.push(head.into_iter().chain(inputs).collect::<Vec<&str>>().join("\x1f"));
                ours.push(run(&executable, words));
            }
        }
    };
    stack::on_large_stack(make_calls).unwrap();
    assert!(!lines.is_empty());
    let list = tempfile::NamedTempFile::new().unwrap();
    fs::write(&list, lines.join("\n")).unwrap();
    let output =
        Command::new("java").arg(folder().join("Oracle.java")).arg(list.path()).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let theirs = String::from_utf8_lossy(&output.stdout);
    let theirs: Vec<&str> = theirs.split_terminator('\x1e').collect();
    assert_eq!(theirs.len(), ours.len(), "{}", String::from_utf8_lossy(&output.stderr));
    let differing =
        lines.iter().zip(ours.iter().zip(theirs)).filter(|(_, (ours, theirs))| ours != theirs);
    let report: Vec<String> =
        differing.map(|(line, pair)| format!("{}: {pair:?}", line.replace('\x1f', " "))).collect();
    assert!(
        report.is_empty(),
        "{} of {} calls differ:\n{}",
        report.len(),
        lines.len(),
        report.join("\n")
    );
}

pub fn gives_what_java_gives() {
    let mut rng = Rng::with_seed(1);
    let mut calls = Vec::new();
    let members = members();
    let mut skipped = Vec::new();
    for member in &members {
        let earlier_calls = calls.len();
        let instance = (member.sort == "virtual").then_some(&member.class);
        for _ in 0..if member.class == OBJECT { 40 } else { 5 } {
            let choose = |ty: &String| rng.choice(kinds(ty));
            let kinds: Option<Vec<&str>> =
                instance.into_iter().chain(&member.parameters).map(choose).collect();
            // A builder's hash code, like a plain object's, is arbitrary.
            let is_useful = |kinds: &Vec<&str>| match instance {
                Some(_) if member.name == "put" => kinds[1] != "builder",
                Some(_) => {
                    kinds[0] != "null" && (kinds[0], &*member.name) != ("builder", "hashCode")
                }
                None => member.class != OBJECT,
            };
            if let Some(kinds) = kinds.filter(is_useful) {
                let samples = (0..12)
                    .map(|_| kinds.iter().map(|kind| word(kind, &mut rng).into()).collect())
                    .collect();
                calls.push((member.clone(), kinds, samples));
            }
        }
        if calls.len() == earlier_calls {
            skipped.push(format!("{}.{}", member.class, member.name));
        }
    }
    eprintln!("{} of {} built-in members got no input: {skipped:?}", skipped.len(), members.len());
    assert!(skipped.len() <= MAX_SKIPPED_MEMBERS, "too many members are skipped");
    assert!(calls.len() > 800);
    compare(calls);
}

/// JDK 19 changed some of these digits, so only 17 and 18 are asked about arbitrary numbers.
pub fn prints_reals_as_java_does() {
    let version = output_of(Command::new("javac").arg("-version"));
    let count =
        if ["javac 17", "javac 18"].iter().any(|own| version.starts_with(own)) { 3000 } else { 0 };
    if count == 0 {
        eprintln!("Arbitrary reals are skipped with {}.", version.trim());
    }
    let mut rng = Rng::with_seed(1);
    let mut calls = Vec::new();
    for kind in ["float", "double"] {
        let is_wanted = |member: &Member| member.class == STRING && member.parameters == [kind];
        let arbitrary = (0..count).map(|index| match (index % 3, kind) {
            (0, "float") => format!("{:e}", f32::from_bits(rng.u32(..0x7f80_0000))),
            (0, _) => format!("{:e}", f64::from_bits(rng.u64(..0x7ff0 << 48))),
            (1, _) => format!("{}e{}", rng.u32(1..1000), rng.i32(-30..30)),
            _ => format!("{:e}", 2_f64.powi(rng.i32(-120..120))),
        });
        let words = (1..200).map(|tenths| format!("{tenths}e-1")).chain(arbitrary);
        calls.push((
            members().into_iter().find(is_wanted).unwrap(),
            vec![kind],
            words.map(|word| vec![word]).collect(),
        ));
    }
    compare(calls);
}

fn member(name: &str, parameters: &[&str]) -> Member {
    let is_wanted = |member: &Member| member.name == name && member.parameters == parameters;
    members().into_iter().find(is_wanted).unwrap()
}

pub fn reads_the_digits_of_every_script() {
    let characters = ('!'..='\u{ffff}').chain(['𝟙']);
    let mut samples: Vec<Vec<String>> =
        characters.map(|character| vec![character.into(), "36".into()]).collect();
    for (word, radix) in
        [("-１２", "10"), ("1٢३", "10"), ("９", "9"), ("ｆＦ", "16"), ("－1", "10")]
    {
        samples.push(vec![word.into(), radix.into()]);
    }
    compare(vec![(member("parseInt", &[STRING, "int"]), vec!["string", "int"], samples)]);
}

pub fn computes_powers_as_strict_math_does() {
    let mut rng = Rng::with_seed(1);
    let mut samples = Vec::new();
    for _ in 0..2000 {
        samples.push(vec![(rng.f64() * 10.0).to_string(), (rng.f64() * 12.0 - 6.0).to_string()]);
    }
    compare(vec![(member("pow", &["double", "double"]), vec!["double", "double"], samples)]);
}

/// The keys are scattered, so that no bucket gets long enough for Java to make it a tree.
pub fn orders_a_map_as_java_does() {
    const KEYS: usize = 30;
    let mut a = Assembler::default();
    let sizing = [a.input(0, "int"), a.input(1, "float")];
    let map = a.call("java.util.HashMap", "new(int, float)", &sizing);
    for position in 2..2 + KEYS {
        let key = a.input(position, "int");
        a.call("java.util.HashMap", &format!("{OBJECT} put({OBJECT}, {OBJECT})"), &[map, key, key]);
        a.print(OBJECT, map);
    }
    let types = [&["int", "float"][..], &["int"; KEYS]].concat();

    let mut rng = Rng::with_seed(1);
    let mut samples = Vec::new();
    for capacity in ["0", "1", "3", "16", "100"] {
        for load_factor in ["0.01", "0.1", "0.3", "0.7", "0.75", "1.5"] {
            let mut words = vec![capacity.to_owned(), load_factor.to_owned()];
            words.extend((0..KEYS).map(|_| rng.i32(..).to_string()));
            samples.push(words);
        }
    }
    let mut ours = String::new();
    let fill_maps = || {
        let executable = a.load(&types);
        for words in &samples {
            ours += &run(&executable, words);
        }
    };
    stack::on_large_stack(fill_maps).unwrap();
    let mut java = Command::new("java");
    java.arg(folder().join("Maps.java")).args(samples.iter().map(|words| words.join(" ")));
    let theirs = output_of(&mut java);
    assert_eq!(ours.lines().count(), samples.len() * KEYS);
    assert_eq!(theirs.lines().count(), samples.len() * KEYS);
    for (ours, theirs) in ours.lines().zip(theirs.lines()) {
        assert_eq!(ours, theirs);
    }
}
